import type { V1Pod } from "@kubernetes/client-node";
import type { OutputPage, OutputPosition } from "../backend.ts";
import { tailOfParts } from "../output/tail.ts";
import { newPages, overlapFrom, type TimedPiece } from "../output/timed.ts";
import { type Api, ignoreStatus } from "./api.ts";
import { appContainerName, blockingInitContainer } from "./containers.ts";
import { podPath } from "./observations.ts";

const STAMP = /^(\S{19})(?:\.(\d+))?(Z|[+-]\d\d:\d\d) /;
const LONGEST_STAMP = "2000-01-01T00:00:00.000000000+00:00 ".length;

function inUtc([, seconds = "", fraction = "", zone]: RegExpExecArray): string {
  const utc = zone === "Z" ? seconds : new Date(`${seconds}${zone}`).toISOString().slice(0, 19);
  return `${utc}.${fraction.padEnd(9, "0")}Z`;
}

/** Kubernetes merges the two streams. A line can be of any length, so it is passed on as it arrives. */
async function* piecesOf(reply: AsyncIterable<string>): AsyncGenerator<TimedPiece[]> {
  let [rest, time, isMidLine] = ["", "", false];
  for await (const chunk of reply) {
    const parts = (rest + chunk).split(/(?<=\n)/);
    const pieces: TimedPiece[] = [];
    rest = "";
    for (const part of parts) {
      const stamp = isMidLine ? null : STAMP.exec(part);
      if (!isMidLine && !stamp && part.length < LONGEST_STAMP && !part.endsWith("\n")) {
        rest = part;
        break;
      }
      // A line without a time is the kubelet's own complaint.
      if (!isMidLine) time = stamp ? inUtc(stamp) : "";
      if (time) pieces.push({ time, stream: "stdout", text: part.slice(stamp?.[0].length) });
      isMidLine = !part.endsWith("\n");
    }
    yield pieces;
  }
}

/** Undefined for a container that has not started, or is gone. */
async function request(
  api: Api,
  pod: V1Pod | undefined,
  range: { container?: string; tailLines?: string; sinceTime?: string },
): Promise<AsyncIterable<TimedPiece[]> | undefined> {
  if (!pod) return undefined;
  const query = new URLSearchParams({ container: appContainerName(pod), timestamps: "true", ...range });
  const reply = await api.stream(`${podPath(pod)}/log?${query}`).catch(ignoreStatus(400, 404));
  return reply && piecesOf(reply);
}

/** By default the app's, or those of the init container that holds it up. */
export async function lastLines(
  api: Api,
  pod: V1Pod | undefined,
  count: number,
  container = pod && blockingInitContainer(pod)?.name,
): Promise<string[]> {
  return tailOfParts(
    (parts) => request(api, pod, { tailLines: String(parts), ...(container && { container }) }),
    count,
  );
}

export async function* readOutput(api: Api, pod: V1Pod | undefined, from: OutputPosition): AsyncGenerator<OutputPage> {
  const start = overlapFrom(from);
  // Only once the app will never run, since a position holds for one container.
  const container = pod?.status?.phase === "Failed" && blockingInitContainer(pod)?.name;
  // The API takes whole seconds.
  const range = { ...(start && { sinceTime: `${start.slice(0, 19)}Z` }), ...(container && { container }) };
  yield* newPages(await request(api, pod, range), from);
}
