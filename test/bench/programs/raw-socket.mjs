// WebSockets without a library, so that the load generator costs less than the proxy that it loads.
import { once } from "node:events";
import { connect } from "node:net";

export const UPGRADE = {
  connection: "Upgrade",
  upgrade: "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": Buffer.alloc(16).toString("base64"),
};

/** A text message of 64 bytes, masked with zeros. */
export const FRAME = Buffer.concat([Buffer.from([0x81, 0x80 | 64, 0, 0, 0, 0]), Buffer.alloc(64, "x")]);

/** A new connection that has sent the head of a request. */
export async function sendHead(method, url, headers) {
  const { hostname, port, host, pathname, search } = new URL(url);
  const socket = connect({ host: hostname, port, noDelay: true });
  await once(socket, "connect");
  const lines = Object.entries({ host, ...headers }).map(([name, value]) => `${name}: ${value}\r\n`);
  socket.write(`${method} ${pathname}${search} HTTP/1.1\r\n${lines.join("")}\r\n`);
  return socket;
}

export async function expectStatus(socket, status) {
  const [line] = String((await once(socket, "data"))[0]).split("\r\n");
  if (!line.startsWith(`HTTP/1.1 ${status}`)) throw new Error(`Expected status ${status}, and got ${line}`);
  return socket;
}

export const openSocket = async ({ url, headers }) =>
  expectStatus(await sendHead("GET", url, { ...headers, ...UPGRADE }), 101);
