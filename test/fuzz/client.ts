// Plays one case on a real connection, and returns what came back.
import { connect } from "node:net";
import { bytesFor } from "../support/seeded.ts";
import { writeInPieces } from "./app.ts";
import { encodeFrame, firstFrame, framesOf, PING, PONG } from "./frames.ts";
import { joined } from "./replies.ts";
import { encodeHandshake, encodeRequest } from "./requests.ts";

/** Only a gateway that hangs takes this long. */
const HANG_MS = 40_000;

class Connection {
  unread = Buffer.alloc(0);
  wake = () => {};
  hung = false;

  /** Leaves after `budget` bytes. */
  constructor(port, { cuts, abort }, budget) {
    Object.assign(this, { cuts, abort, budget });
    this.socket = connect({ port, host: "127.0.0.1", noDelay: true }).on("error", () => {});
    this.socket.on("close", () => this.wake());
    this.socket.on("data", (chunk) => {
      this.unread = Buffer.concat([this.unread, chunk]);
      this.wake();
    });
    this.socket.setTimeout(HANG_MS, () => {
      this.hung = true;
      this.socket.destroy();
    });
    this.ready = new Promise((resolve) => this.socket.on("connect", resolve).on("close", resolve));
  }

  async send(bytes) {
    await this.ready;
    await writeInPieces(this.socket, bytes.subarray(0, Math.max(this.budget, 0)), this.cuts);
    this.budget -= bytes.length;
    if (this.budget <= 0 && this.socket.writable) this.socket[this.abort.how]();
  }

  /** Waits until `measure` gives the length of what it wants. None if the connection closes first. */
  async take(measure) {
    for (;;) {
      const length = measure(this.unread, this.socket.closed);
      if (length !== undefined) {
        const taken = this.unread.subarray(0, length);
        this.unread = this.unread.subarray(length);
        return taken;
      }
      if (this.socket.closed) return undefined;
      await new Promise((resolve) => (this.wake = resolve));
    }
  }

  through = (mark) => this.take((bytes) => (bytes.includes(mark) ? bytes.indexOf(mark) + mark.length : undefined));
  exactly = (count) => this.take((bytes) => (bytes.length >= count ? count : undefined));

  /** None unless it is whole. */
  async reply(method) {
    const head = (await this.through("\r\n\r\n"))?.toString("latin1");
    if (!head) return undefined;
    const status = Number(/^HTTP\/1\.1 (\d{3}) /.exec(head)?.[1]);
    if (status === 100) return this.reply(method);
    const body = method === "HEAD" || [101, 204, 304].includes(status) ? Buffer.alloc(0) : await this.body(head);
    return body && { status, body };
  }

  async body(head) {
    const length = /\ncontent-length: *(\d+)/i.exec(head)?.[1];
    if (length) return this.exactly(Number(length));
    if (!/\ntransfer-encoding: chunked/i.test(head))
      return this.take((bytes, closed) => (closed ? bytes.length : undefined));
    for (const parts = []; ; ) {
      const line = await this.through("\r\n");
      const part = line && (await this.exactly(Number.parseInt(String(line), 16) + 2));
      if (!part) return undefined;
      if (part.length === 2) return Buffer.concat(parts);
      parts.push(part.subarray(0, -2));
    }
  }
}

/** Sends the page's frames and answers pings as a browser does: between any two frames. */
async function talk(connection, id, { fromApp }, frames, result) {
  const fromTheApp = framesOf(id, "app", fromApp);
  const send = (bytes) => {
    result.sent.push(bytes);
    return connection.send(bytes);
  };
  /** True for a ping of Berth's. */
  const readFrame = async () => {
    const bytes = await connection.take((unread) => firstFrame(unread)?.bytes.length);
    if (!bytes) return undefined;
    const { opcode, payload } = firstFrame(bytes);
    const isBerths = opcode === PING && !fromTheApp[result.received.length]?.equals(bytes);
    const pong = encodeFrame({ opcode: PONG, fin: true }, payload.subarray(0, 125), bytesFor(id, 4));
    if (!isBerths) result.received.push(bytes);
    if (opcode === PING) await (isBerths ? connection.send(pong) : send(pong));
    result.pings += isBerths;
    return isBerths;
  };
  for (const [index, frame] of frames.entries()) {
    // At least one of Berth's pings falls among the page's frames.
    if (index === frames.length >> 1) while ((await readFrame()) === false);
    await send(frame);
  }
  while (result.received.length < fromTheApp.length && (await readFrame()) !== undefined);
}

export async function play(plan, site) {
  const { id, requests, websocket, pipelined, abort } = plan;
  const frames = websocket ? framesOf(id, "page", websocket.fromPage) : [];
  const early = websocket?.early ? frames.splice(0, frames[0]?.length < 60_000 ? 1 : 0) : [];
  const messages = requests.map((request) => encodeRequest(request, site));
  if (websocket) messages.push(joined(encodeHandshake(id, websocket, site), ...early));
  const total = [...messages, ...frames].reduce((sum, bytes) => sum + bytes.length, 0);
  const connection = new Connection(site.port, plan, abort ? Math.floor((total * abort.share) / 100) : Infinity);
  const result = { replies: [], sent: early, received: [], pings: 0 };

  if (pipelined) await connection.send(Buffer.concat(messages));
  for (const [index, message] of messages.entries()) {
    if (!pipelined) await connection.send(message);
    const reply = await connection.reply(requests[index]?.method);
    if (!reply) break;
    result.replies.push(reply);
  }
  if (result.replies.at(-1)?.status === 101) await talk(connection, id, websocket, frames, result);
  await connection.ready;
  connection.socket.end();
  await connection.take(() => undefined);
  return { ...result, hung: connection.hung };
}
