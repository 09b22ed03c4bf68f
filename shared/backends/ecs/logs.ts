import { GetLogEventsCommand } from "@aws-sdk/client-cloudwatch-logs";
import type { ContainerDefinition } from "@aws-sdk/client-ecs";
import type { LogLine } from "../backend.ts";
import { type Clients, isAwsError } from "./context.ts";
import { taskIdOf } from "./task-state.ts";

const MAX_EVENTS_A_CALL = 10_000;
const MAX_PAGES = 10;
/** A page holds up to 1 MB. */
const MAX_FORWARD_PAGES = 50;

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

/** CloudWatch's times are in milliseconds, so the digits after those number the lines of one millisecond. */
export async function linesSince(clients: Clients, { region, group, name }: LogStream, since = ""): Promise<LogLine[]> {
  const lines: LogLine[] = [];
  const startTime = since ? Date.parse(`${since.slice(0, 23)}Z`) : undefined;
  let last = { timestamp: -1, number: 0 };
  let nextToken: string | undefined;
  try {
    for (let page = 0; page < MAX_FORWARD_PAGES; page++) {
      const request = { logGroupName: group, logStreamName: name, startFromHead: true, startTime, nextToken };
      const { events = [], nextForwardToken } = await clients.logs(region).send(new GetLogEventsCommand(request));
      for (const { timestamp = 0, message = "" } of events) {
        last = { timestamp, number: timestamp === last.timestamp ? last.number + 1 : 0 };
        const time = new Date(timestamp).toISOString().replace("Z", `${String(last.number).padStart(6, "0")}Z`);
        // The awslogs driver does not say which stream a line was on.
        if (time > since) lines.push({ time, stream: "stdout", text: message });
      }
      if (nextForwardToken === nextToken) break;
      nextToken = nextForwardToken;
    }
  } catch (error) {
    if (!isAwsError(error, "ResourceNotFoundException")) throw error;
  }
  return lines;
}
