import { GetLogEventsCommand } from "@aws-sdk/client-cloudwatch-logs";
import type { ContainerDefinition } from "@aws-sdk/client-ecs";
import { clock } from "../../base/clock.ts";
import type { OutputPage, OutputPosition } from "../backend.ts";
import { newPages, type TimedPiece } from "../output/timed.ts";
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

/** CloudWatch's times are in milliseconds, so the digits after those number the lines of one millisecond. */
async function* eventsFrom(
  clients: Clients,
  { region, group, name }: LogStream,
  startTime: number | undefined,
): AsyncGenerator<TimedPiece[]> {
  const askedAt = clock.now();
  let last = { timestamp: -1, number: 0 };
  let nextToken: string | undefined;
  try {
    // A page holds up to 1 MB. An app that never pauses would never let the token repeat.
    while (last.timestamp <= askedAt) {
      const request = { logGroupName: group, logStreamName: name, startFromHead: true, startTime, nextToken };
      const { events = [], nextForwardToken } = await clients.logs(region).send(new GetLogEventsCommand(request));
      yield events.map(({ timestamp = 0, message = "" }) => {
        last = { timestamp, number: timestamp === last.timestamp ? last.number + 1 : 0 };
        const time = new Date(timestamp).toISOString().replace("Z", `${String(last.number).padStart(6, "0")}Z`);
        // The awslogs driver does not say which stream a line was on.
        return { time, stream: "stdout", text: `${message}\n` };
      });
      if (nextForwardToken === nextToken) break;
      nextToken = nextForwardToken;
    }
  } catch (error) {
    if (!isAwsError(error, "ResourceNotFoundException")) throw error;
  }
}

export function readOutput(clients: Clients, stream: LogStream, from: OutputPosition): AsyncIterable<OutputPage> {
  const startTime = from.since ? Date.parse(`${from.since.slice(0, 23)}Z`) : undefined;
  return newPages(eventsFrom(clients, stream, startTime), from);
}
