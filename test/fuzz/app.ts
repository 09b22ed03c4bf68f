import { once } from "node:events";
import { createServer } from "node:http";
import { setImmediate } from "node:timers/promises";
import { onTestFinished } from "vitest";
import { bytesFor } from "../support/seeded.ts";
import { framesOf } from "./frames.ts";
import { joined, REPLIES } from "./replies.ts";

const ACCEPTED = "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n";

/** Writes the first pieces one by one, so that the other side reads them apart. */
export async function writeInPieces(socket, bytes, cuts) {
  let at = 0;
  for (const size of [...cuts, bytes.length]) {
    if (at < bytes.length && socket.writable) await setImmediate(socket.write(bytes.subarray(at, at + size)));
    at += size;
  }
}

/** An app that records what reaches it, and answers as `plans` say for each id. */
export async function startApp() {
  const plans = new Map();
  const seen = new Map();
  const sockets = new Set();
  const strays = [];

  function record({ url, method, headers }) {
    const id = url.slice(1);
    const sighting = { method, headers, chunks: [], isWhole: false };
    if (plans.has(id)) seen.set(id, [...(seen.get(id) ?? []), sighting]);
    else strays.push(`${method} ${url}`);
    return [plans.get(id), sighting];
  }

  async function answer({ socket, method }, { id, reply, replySize, cuts }) {
    const { write, closes } = REPLIES[reply];
    const [head, body] = write(bytesFor(`${id} reply`, replySize)) ?? [];
    if (head) await writeInPieces(socket, joined(head, "\r\n", method === "HEAD" ? "" : body), cuts);
    if (closes) socket.end();
  }

  const server = createServer({ maxHeaderSize: 1 << 20, noDelay: true, requestTimeout: 0 }, (req, res) => {
    if (req.url === "/") return res.end();
    const [plan, sighting] = record(req);
    if (!plan) return res.end();
    req.on("error", () => {}).on("data", (chunk) => sighting.chunks.push(chunk));
    const { isEarly } = REPLIES[plan.reply];
    if (isEarly) answer(req, plan);
    req.on("end", () => {
      sighting.isWhole = true;
      if (!isEarly) answer(req, plan);
    });
  });
  server.on("upgrade", async (req, socket, head) => {
    const [plan, sighting] = record(req);
    socket.on("error", () => {}).on("end", () => socket.destroy());
    sighting.chunks.push(head);
    socket.on("data", (chunk) => sighting.chunks.push(chunk));
    if (!plan || plan.answer === "drop") return socket.destroy();
    if (plan.answer === "refuse") return socket.end("HTTP/1.1 403 Forbidden\r\nContent-Length: 2\r\n\r\nno");
    const start = {
      "interim first": `HTTP/1.1 100 \r\n\r\n${ACCEPTED}`,
      "bare line feeds": ACCEPTED.replaceAll("\r", ""),
    };
    const bytes = joined(start[plan.answer] ?? ACCEPTED, ...framesOf(plan.id, "app", plan.fromApp));
    await writeInPieces(socket, plan.appAborts ? bytes.subarray(0, bytes.length * 0.8) : bytes, plan.cuts);
    if (plan.appAborts) socket.resetAndDestroy();
  });
  server.on("connection", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  server.on("clientError", (error, socket) => {
    if (error.code.startsWith("HPE_") && error.code !== "HPE_INVALID_EOF_STATE") strays.push(error.code);
    socket.destroy();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { url: `http://127.0.0.1:${server.address().port}`, plans, seen, strays, sockets };
}
