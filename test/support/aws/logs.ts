import { AwsError, arnOf, jsonService } from "./server.ts";

/** Three lines share each millisecond, as a burst of output does. */
const timeOfLine = (index) => Date.UTC(2026, 0) + Math.floor(index / 3);

/** CloudWatch Logs. `groups` maps a group's name to a map of stream name to lines. */
export function logsService() {
  const groups = new Map();
  return {
    groups,
    createGroup: (name) => groups.set(name, groups.get(name) ?? new Map()),
    ...jsonService({
      GetLogEvents({ logGroupName, logStreamName, limit = 10_000, startFromHead, startTime = 0, nextToken }, call) {
        call.require("logs:GetLogEvents", streamArn(logGroupName, logStreamName));
        const lines = groups.get(logGroupName)?.get(logStreamName);
        if (!lines) throw new AwsError("ResourceNotFoundException", "The specified log stream does not exist.");
        const [direction, position] = nextToken?.split("/") ?? (startFromHead ? ["f", 0] : ["b", lines.length]);
        const from = direction === "f" ? Number(position) : Math.max(0, position - limit);
        const to = direction === "f" ? Math.min(lines.length, from + limit) : Number(position);
        const events = lines
          .slice(from, to)
          .map((message, index) => ({ message, timestamp: timeOfLine(from + index) }))
          .filter(({ timestamp }) => timestamp >= startTime);
        return { events, nextBackwardToken: `b/${from}`, nextForwardToken: `f/${to}` };
      },
    }),
  };
}

export const streamArn = (group, stream) => arnOf("logs", `log-group:${group}:log-stream:${stream}`);
