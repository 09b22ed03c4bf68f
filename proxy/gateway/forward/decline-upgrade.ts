import type { IncomingMessage, Server } from "node:http";
import type { Duplex } from "node:stream";
import { editHeaders, headerLines } from "./raw-headers.ts";

export const asksForWebSocket = ({ method, headers }: IncomingMessage): boolean =>
  method === "GET" && /(^|,)\s*websocket\s*(,|$)/i.test(headers.upgrade ?? "");

/**
 * Has a request served as if it offered no upgrade. Java's client and `curl --http2` offer h2c with every request,
 * and Node then leaves the body unparsed, so the connection is handed to the server anew.
 */
export function declineUpgrade(server: Server, req: IncomingMessage, socket: Duplex, head: Buffer): void {
  const headers = editHeaders(req.rawHeaders, (name, value) => (name === "upgrade" ? undefined : value));
  const start = `${req.method} ${req.url} HTTP/${req.httpVersion}\r\n${headerLines(headers)}\r\n`;
  socket.unshift(Buffer.concat([Buffer.from(start, "latin1"), head]));
  server.emit("encrypted" in socket ? "secureConnection" : "connection", socket);
}
