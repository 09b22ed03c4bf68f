// HTTP lets a recipient accept, and browsers do accept, several forms of a reply's head that undici refuses. They are
// rewritten to their plain form before it reads them. All else is left for it to judge.
import { subscribe } from "node:diagnostics_channel";
import type { Socket } from "node:net";

/** What Chromium takes. */
export const MAX_HEAD_BYTES = 256 * 1024;

const [LF, CR] = [0x0a, 0x0d];
const PLAIN_HEAD = /^HTTP\/1\.[01] (?!1|204|304)\d{3} [^\r\n]*\r\n(?:[\w-]+:[\t\x20-\x7e\x80-\xff]*\r\n)*\r\n$/;
const ODD_FRAMING =
  /\n(?:content-length|transfer-encoding):(?:(?! *(?:\d+|chunked)\r)|.*\n(?:content-length|transfer-encoding):)/is;
const END_OF_HEAD = Buffer.from("\r\n\r\n");
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

type Field = [name: string, value: string];

const isPlain = (head: string): boolean => PLAIN_HEAD.test(head) && !ODD_FRAMING.test(head);

/** As nearly every reply does. */
function startsWithPlainHead(chunk: Buffer): boolean {
  const end = chunk.indexOf(END_OF_HEAD);
  return end > 0 && isPlain(chunk.toString("latin1", 0, end + END_OF_HEAD.length));
}

function fieldsOf(lines: string[]): Field[] {
  const fields: Field[] = [];
  for (const line of lines.map((each) => each.replace(/[^\t\x20-\x7e\x80-\xff]/g, " "))) {
    const last = fields.at(-1);
    const colon = line.indexOf(":");
    if (last && /^[ \t]/.test(line)) last[1] += ` ${line.replace(/^[ \t]+/, "")}`;
    else if (colon > 0) fields.push([line.slice(0, colon).trimEnd(), line.slice(colon + 1)]);
  }
  return fields.filter(([name]) => TOKEN.test(name));
}

/** Says once how the body ends. Lengths that disagree stay, and so fail the reply, as they do in a browser. */
function withOneFraming(fields: Field[], status: number): Field[] {
  const listed = (wanted: string): string[] =>
    fields.flatMap(([name, value]) =>
      name.toLowerCase() === wanted ? value.split(",").map((each) => each.trim()) : [],
    );
  const lengths = [...new Set(listed("content-length"))];
  // With a length that is no number, the body ends with the connection.
  if (lengths.length === 1 && !/^\d+$/.test(lengths[0] ?? "")) lengths.pop();
  const codings = listed("transfer-encoding").filter((coding) => !/^identity$/i.test(coding));
  const others = fields.filter(([name]) => !/^(content-length|transfer-encoding)$/i.test(name));
  // Where the app contradicts itself, what follows on the connection cannot be taken for the next reply.
  const closing = (isInDoubt: boolean): Field[] => (isInDoubt ? [["Connection", "close"]] : []);
  if (status < 200) return others;
  if (status === 204 || status === 304) return [...others, ...closing(codings.length > 0 || lengths.some(Number))];
  if (codings.length === 0) return [...others, ...lengths.map((length): Field => ["Content-Length", length])];
  return [...others, ["Transfer-Encoding", codings.join(", ")], ...closing(lengths.length > 0)];
}

/** Empty for an interim reply, which nobody is waiting for. */
function rewritten(head: string): string {
  const [start = "", ...lines] = head.trimStart().split(/\r?\n/);
  const [, version, code, reason = ""] = /^HTTP\/(1\.[01]) +(\d{3})(?:[ \t](.*))?$/is.exec(start) ?? [];
  if (code === undefined) return head;
  const status = Number(code);
  if (status >= 100 && status < 200 && status !== 101) return "";
  const fields = withOneFraming(fieldsOf(lines), status).map(([name, value]) => `${name}:${value}\r\n`);
  return `HTTP/${version} ${code} ${reason.replace(/[^\x20-\x7e]/g, "")}\r\n${fields.join("")}\r\n`;
}

/** Holds back a reply's first bytes until its head is whole. */
class HeadReader {
  isAwaited = false;
  #held: Buffer[] = [];
  #heldBytes = 0;
  #lineLength = 0;
  #lines = 0;

  /** What to pass on in place of `chunk`. */
  read(chunk: Buffer): Buffer {
    if (this.#heldBytes === 0 && startsWithPlainHead(chunk)) {
      this.isAwaited = false;
      return chunk;
    }
    let rest = chunk;
    while (this.isAwaited && rest.length > 0) {
      const end = this.#endOfHead(rest);
      if (end < 0) return this.#hold(rest);
      const start = this.#heldBytes;
      const bytes = this.#release(rest);
      const head = bytes.toString("latin1", 0, start + end);
      const plain = isPlain(head) ? head : rewritten(head);
      rest = bytes.subarray(head.length);
      this.isAwaited = plain === "";
      if (plain === head) return bytes;
      if (plain) return Buffer.concat([Buffer.from(plain, "latin1"), rest]);
    }
    return rest;
  }

  #endOfHead(chunk: Buffer): number {
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at];
      if (byte === CR) continue;
      if (byte !== LF) this.#lineLength++;
      else if (this.#lineLength > 0) [this.#lines, this.#lineLength] = [this.#lines + 1, 0];
      else if (this.#lines > 0) return at + 1;
    }
    return -1;
  }

  /** What is too long, or no HTTP at all, is passed on to fail. */
  #hold(chunk: Buffer): Buffer {
    const isHttp = this.#heldBytes > 0 || /^\s*(H|$)/i.test(chunk.toString("latin1", 0, 8));
    this.isAwaited = isHttp && this.#heldBytes + chunk.length <= MAX_HEAD_BYTES;
    if (!this.isAwaited) return this.#release(chunk);
    this.#held.push(chunk);
    this.#heldBytes += chunk.length;
    return chunk.subarray(0, 0);
  }

  #release(last: Buffer): Buffer {
    const bytes = this.#heldBytes === 0 ? last : Buffer.concat([...this.#held.splice(0), last]);
    this.#heldBytes = this.#lines = this.#lineLength = 0;
    return bytes;
  }
}

const readers = new WeakMap<object, HeadReader>();

// A connection carries one request at a time, so a head is what comes next after one is sent.
subscribe("undici:client:sendHeaders", (message) => {
  const reader = readers.get((message as { socket: object }).socket);
  if (reader) reader.isAwaited = true;
});

/** For a connection that undici is about to use. */
export function normalizeResponseHeads(socket: Socket): void {
  const reader = new HeadReader();
  readers.set(socket, reader);
  const push = socket.push.bind(socket);
  socket.push = (chunk: Buffer | null): boolean => {
    if (chunk === null || !reader.isAwaited) return push(chunk);
    const bytes = reader.read(chunk);
    return bytes.length === 0 || push(bytes);
  };
}
