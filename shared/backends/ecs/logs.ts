import { GetLogEventsCommand } from "@aws-sdk/client-cloudwatch-logs";
import type { ContainerDefinition } from "@aws-sdk/client-ecs";
import { type Clients, isAwsError } from "./context.ts";
import { taskIdOf } from "./task-state.ts";

const MAX_EVENTS_A_CALL = 10_000;
const MAX_PAGES = 10;

export interface LogStream {
  region: string;
  group: string;
  name: string;
}

/** Where a task's container writes, if that is CloudWatch. */
export function logStreamOf(container: ContainerDefinition, taskArn: string): LogStream | undefined {
  const { logDriver, options = {} } = container.logConfiguration ?? {};
  const { "awslogs-region": region, "awslogs-group": group, "awslogs-stream-prefix": prefix } = options;
  if (logDriver !== "awslogs" || !region || !group) return undefined;
  return { region, group, name: `${prefix}/${container.name}/${taskIdOf(taskArn)}` };
}

export async function lastLines(
  clients: Clients,
  { region, group, name }: LogStream,
  count: number,
): Promise<string[]> {
  const lines: string[] = [];
  let nextToken: string | undefined;
  try {
    // A page may be short or empty and yet not the last. The end is a token that repeats.
    for (let page = 0; page < MAX_PAGES && lines.length < count; page++) {
      const limit = Math.min(count - lines.length, MAX_EVENTS_A_CALL);
      const request = { logGroupName: group, logStreamName: name, startFromHead: false, limit, nextToken };
      const { events = [], nextBackwardToken } = await clients.logs(region).send(new GetLogEventsCommand(request));
      lines.unshift(...events.map(({ message }) => message ?? ""));
      if (nextBackwardToken === nextToken) break;
      nextToken = nextBackwardToken;
    }
  } catch (error) {
    if (!isAwsError(error, "ResourceNotFoundException")) throw error;
  }
  return lines;
}
