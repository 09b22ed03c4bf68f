import type { LogLine } from "../backend.ts";

interface OutputQuery {
  stdout: true;
  stderr: true;
  timestamps: true;
  follow: false;
  tail?: number;
  since?: number;
}

/** Fetches the output of a container or a service. Undefined if there is none to be had. */
export type OutputSource = (query: OutputQuery) => Promise<unknown>;

const everything = { stdout: true, stderr: true, timestamps: true, follow: false } as const;
const headerBytes = 8;

/** Each frame is one line: its stream in the first byte of the header, its length in the last four. */
function parseFrames(reply: unknown): LogLine[] {
  if (!Buffer.isBuffer(reply)) return [];
  const lines: LogLine[] = [];
  for (let at = 0; at + headerBytes <= reply.length; ) {
    const end = at + headerBytes + reply.readUInt32BE(at + 4);
    const [, time, text = ""] = /^(\S+Z) (.*?)\r?\n?$/s.exec(reply.toString("utf8", at + headerBytes, end)) ?? [];
    if (time) lines.push({ time, stream: reply[at] === 2 ? "stderr" : "stdout", text });
    at = end;
  }
  // The two streams are stamped apart and can be stored slightly out of order.
  return lines.sort((a, b) => Number(a.time > b.time) - Number(a.time < b.time));
}

export async function lastLines(source: OutputSource, count: number): Promise<string[]> {
  return parseFrames(await source({ ...everything, tail: count })).map(({ text }) => text);
}

export async function linesSince(source: OutputSource, since = ""): Promise<LogLine[]> {
  const query = since ? { ...everything, since: Math.floor(Date.parse(since) / 1000) } : everything;
  return parseFrames(await source(query)).filter(({ time }) => time > since);
}
