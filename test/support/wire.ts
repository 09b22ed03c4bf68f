import { connect } from "node:net";
import { connect as connectTls } from "node:tls";
import { onTestFinished } from "vitest";

/** A request's head. `headers` is an object, or lines. */
export function head(method, path, headers = {}) {
  const lines = Array.isArray(headers) ? headers : Object.entries(headers).map((pair) => pair.join(": "));
  return [`${method} ${path} HTTP/1.1`, "Host: localhost", ...lines, "", ""].join("\r\n");
}

export const WEBSOCKET = {
  Connection: "Upgrade",
  Upgrade: "websocket",
  "Sec-WebSocket-Version": 13,
  "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
};

/** Writes bytes on a new connection to loopback, and keeps what comes back. */
export function wire(port, bytes, { tls = false } = {}) {
  const where = { port, host: "127.0.0.1" };
  const socket = (tls ? connectTls({ ...where, rejectUnauthorized: false }) : connect(where)).on("error", () => {});
  onTestFinished(() => void socket.destroy());
  let text = "";
  socket.on("data", (chunk) => (text += chunk.toString("latin1"))).write(bytes, "latin1");
  return {
    socket,
    received: () => text,
    statuses: () => [...text.matchAll(/HTTP\/1\.1 (\d{3})/g)].map(([, status]) => Number(status)),
    closed: new Promise((resolve) => socket.on("close", () => resolve(text))),
  };
}
