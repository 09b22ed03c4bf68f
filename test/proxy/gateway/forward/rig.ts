import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { UpstreamClient } from "../../../../proxy/gateway/forward/upstream-client.ts";

/** A server on loopback that ends with the test, and the set of its open connections. */
async function listen(server) {
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { port: server.address().port, sockets };
}

/** An app (a request handler or a server) behind a link. A failure is answered with 503 and its code. */
export async function rig(app, { heartbeatRateMs = 10_000, confirm = () => true, ...settings } = {}) {
  const appServer = typeof app === "function" ? createServer({ maxHeaderSize: 1 << 17 }, app) : app;
  const back = await listen(appServer);
  const seen = { activity: 0, loginActivity: 0, failures: [], tunnels: [] };
  const upstream = { origin: `http://127.0.0.1:${back.port}`, confirm, onActivity: () => seen.activity++ };
  const link = new UpstreamClient(upstream, { heartbeatRateMs });
  onTestFinished(() => link.close());
  const forwarding = (req) => ({
    path: req.url,
    client: { address: "203.0.113.7", protocol: "https", host: req.headers.host },
    headers: [["X-SP-UserId", "ana"]],
    cookieName: "berth",
    dropAuthorization: false,
    cacheHeadersMode: "Passthrough",
    onActivity: () => seen.loginActivity++,
    ...settings,
  });
  const gateway = createServer((req, res) =>
    link.request(req, res, forwarding(req), (error) => {
      seen.failures.push(error);
      res.writeHead(503).end(error.code);
    }),
  );
  gateway.on("upgrade", (req, socket, head) => {
    const tunnel = link.upgrade(req, socket, head, forwarding(req), (error) => {
      seen.failures.push(error);
      socket.end("HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\n\r\n");
    });
    seen.tunnels.push(tunnel);
  });
  const front = await listen(gateway);
  const open = (options = {}) => request({ host: "127.0.0.1", port: front.port, agent: false, ...options });
  return {
    link,
    seen,
    appServer,
    port: front.port,
    appSockets: back.sockets,
    browserSockets: front.sockets,
    open,
    /** Sends a request and reads its whole reply. */
    async ask({ body, ...options } = {}) {
      const [reply] = await once(open(options).end(body), "response");
      const bytes = await buffer(reply);
      return { status: reply.statusCode, headers: reply.headers, bytes, text: bytes.toString() };
    },
    /** Writes bytes on a new connection, and keeps what comes back. */
    raw(bytes) {
      const socket = connect(front.port, "127.0.0.1").on("error", () => {});
      const chunks = [];
      socket.on("data", (chunk) => chunks.push(chunk)).write(bytes, "latin1");
      return { socket, received: () => Buffer.concat(chunks).toString("latin1") };
    },
  };
}

/** Writes until the stream has stayed full for a while, or up to a limit. Resolves to the bytes written. */
export async function fill(stream, limit = 256 << 20) {
  const block = Buffer.alloc(1 << 16);
  let written = 0;
  while (written < limit) {
    written += block.length;
    if (stream.write(block)) continue;
    const drained = await once(stream, "drain", { signal: AbortSignal.timeout(300) }).catch(() => undefined);
    if (!drained) break;
  }
  return written;
}
