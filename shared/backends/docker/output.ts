import type { Readable } from "node:stream";
import { StringDecoder } from "node:string_decoder";
import { BerthError } from "../../base/errors.ts";
import type { OutputPage, OutputPosition } from "../backend.ts";
import { gap } from "../output/pieces.ts";
import { tailOfParts } from "../output/tail.ts";
import { newPages, overlapFrom, type TimedPiece } from "../output/timed.ts";
import { type Engine, unlessStatus } from "./engine.ts";

/** The output of a container or a service. */
export interface OutputSource {
  engine: Engine;
  /** Such as `containers/ID`. */
  path: string;
  log?: { Type?: string; Config?: Record<string, string> | null };
}

const headerBytes = 8;
const PART_BYTES = 16_384;
/** One stream's output can be stored after later output of the other. */
const STREAM_SKEW_MS = 250;

/** Undefined if there is none to be had. Dockerode's own `logs` would hold all of it in memory. */
function request(
  { engine, path }: OutputSource,
  range: { tail?: number; since?: string },
): Promise<Readable | undefined> {
  const options = { stdout: true, stderr: true, timestamps: true, follow: false, ...range };
  const dial = { path: `/${path}/logs?`, method: "GET", isStream: true, statusCodes: { 200: true }, options };
  return (
    engine
      .call(
        (docker) =>
          new Promise<Readable>((resolve, reject) =>
            docker.modem.dial(dial, (error, reply) => (error ? reject(error) : resolve(reply as Readable))),
          ),
      )
      // 501 is from a log driver that cannot be read.
      .catch(unlessStatus(404, 409, 501))
  );
}

/** Each frame is a line or 16 KB of one: its stream in the first byte of the header, its length in the last four. */
async function* framesOf(reply: Readable): AsyncGenerator<TimedPiece[]> {
  const decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };
  const followsFullPart = { stdout: false, stderr: false };
  let rest = Buffer.alloc(0);
  for await (const chunk of reply) {
    const data = Buffer.concat([rest, chunk]);
    const pieces: TimedPiece[] = [];
    let at = 0;
    while (at + headerBytes <= data.length) {
      // A container with a terminal sends no frames, and its text would read as a huge length.
      if ((data[at] ?? 0) > 3) return;
      const [start, end] = [at + headerBytes, at + headerBytes + data.readUInt32BE(at + 4)];
      if (end > data.length) break;
      if (data[at] === 3) {
        yield pieces;
        const message = `Docker could not read the output: ${data.toString("utf8", start, end).trim()}`;
        throw new BerthError({ code: "docker_refused", message });
      }
      const [stream, space] = [data[at] === 2 ? "stderr" : "stdout", data.indexOf(32, start)] as const;
      if (space > start && space < end) {
        const part = decoders[stream].write(data.subarray(space + 1, end));
        const isFull = end - (space + 1) >= PART_BYTES;
        // The driver `local` leaves out the line break after a long line's last part.
        const text = followsFullPart[stream] && !isFull && !part.endsWith("\n") ? `${part}\n` : part;
        followsFullPart[stream] = isFull && !part.endsWith("\n");
        pieces.push({ time: data.toString("latin1", start, space), stream, text });
      }
      at = end;
    }
    rest = data.subarray(at);
    yield pieces;
  }
}

export async function lastLines(source: OutputSource | undefined, count: number): Promise<string[]> {
  async function* inOrder(frames: AsyncIterable<TimedPiece[]>): AsyncGenerator<TimedPiece[]> {
    const all: TimedPiece[] = [];
    for await (const pieces of frames) all.push(...pieces);
    // The two streams are stamped apart and can be stored slightly out of order.
    yield all.sort((a, b) => Number(a.time > b.time) - Number(a.time < b.time));
  }
  return tailOfParts(async (tail) => {
    const reply = source && (await request(source, { tail }));
    return reply && inOrder(framesOf(reply));
  }, count);
}

/** How much a log holds at least once the driver has dropped a file of it. Undefined if that cannot tell. */
function rotatedBytes({ log }: OutputSource): number | undefined {
  const defaults = log?.Type === "local" ? { "max-size": "20m", "max-file": "5" } : {};
  const { "max-size": size = "", "max-file": files = "1" } = { ...defaults, ...log?.Config };
  const [, amount, unit = ""] = /^([\d.]+) ?([kmg]?)/i.exec(size) ?? [];
  return Number(amount) * 1000 ** " kmg".indexOf(unit.toLowerCase() || " ") * (Number(files) - 1) || undefined;
}

export async function* readOutput(source: OutputSource | undefined, from: OutputPosition): AsyncGenerator<OutputPage> {
  const start = overlapFrom(from);
  const since = start && ((Date.parse(start) - STREAM_SKEW_MS) / 1000).toFixed(3);
  const reply = source && (await request(source, since ? { since } : {}));
  if (!source || !reply) return yield* newPages(undefined, from);

  // Times show nothing at a first reading, or within one line. Then only the log's size tells that its start is gone.
  const isBlind = !from.since || Object.values(from.streams ?? {}).some(({ isMidLine }) => isMidLine);
  const limit = isBlind ? rotatedBytes(source) : undefined;
  const storedSize = (text: string): number =>
    source.log?.Type === "local" ? Buffer.byteLength(text) + 30 : Buffer.byteLength(JSON.stringify(text)) + 68;
  let stored = 0;
  async function* measured(frames: AsyncIterable<TimedPiece[]>): AsyncGenerator<TimedPiece[]> {
    for await (const pieces of frames) {
      if (limit) for (const { text } of pieces) stored += storedSize(text);
      yield pieces;
    }
  }
  let isTold = false;
  for await (const page of newPages(measured(framesOf(reply)), from)) {
    if (limit && !isTold && stored > 0.8 * limit) {
      isTold = true;
      page.pieces.push(gap("stdout", "Output may be missing above: Docker's log was full before it was read."));
    }
    yield page;
  }
}
