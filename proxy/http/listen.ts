import { once } from "node:events";
import { createServer, type IncomingMessage, type RequestListener, type Server } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { AddressInfo, Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { TlsOptions } from "node:tls";
import { BerthError, describeError, errorCode } from "../../shared/base/errors.ts";
import type { Logger } from "../../shared/base/log/logger.ts";
import { warnOccasionally } from "../../shared/base/log/rate-limited.ts";
import { MINUTE, SECOND } from "../../shared/base/time.ts";
import { connections, warnOfShortage } from "./connections.ts";
import { inTurn, replyOn, whenIdle } from "./pipelining.ts";
import { editHeaders, headerLines } from "./raw-headers.ts";
import {
  ARRIVAL_LIMIT_MS,
  checkHead,
  MAX_HEADER_BYTES,
  MAX_HEADER_LINES,
  refusalFor,
  refuseAndClose,
} from "./request-limits.ts";

/** Longer than any balancer's idle limit: if Berth closed first, the balancer would answer a request with 502. */
const KEEP_ALIVE_MS = 70 * MINUTE;

const asksForWebSocket = ({ method, headers }: IncomingMessage): boolean =>
  method === "GET" && /(^|,)\s*websocket\s*(,|$)/i.test(headers.upgrade ?? "");

/**
 * Has a request served as if it offered no upgrade. Java's client and `curl --http2` offer h2c with every request,
 * and Node then leaves the body unparsed, so the connection is handed to the server anew.
 */
function declineUpgrade(server: Server, req: IncomingMessage, socket: Duplex, head: Buffer): void {
  const headers = editHeaders(req.rawHeaders, (name, value) => (name === "upgrade" ? undefined : value));
  const start = `${req.method} ${req.url} HTTP/${req.httpVersion}\r\n${headerLines(headers)}\r\n`;
  socket.unshift(Buffer.concat([Buffer.from(start, "latin1"), head]));
  server.emit("encrypted" in socket ? "secureConnection" : "connection", socket);
}

/** HTTP/1.0 needs no `Host`, and balancers' health checks often send none. It then names the address that was called. */
function supplyHost(req: IncomingMessage): void {
  if (req.headers.host !== undefined || req.httpVersion !== "1.0") return;
  const address = (req.socket.localAddress ?? "localhost").replace(/^::ffff:(?=\d+\.)|%.*/g, "");
  req.headers.host = `${address.includes(":") ? `[${address}]` : address}:${req.socket.localPort}`;
  req.rawHeaders.push("Host", req.headers.host);
}

interface ListenerOptions {
  tls?: TlsOptions;
  log?: Logger;
  /** The listener limits the time of each request itself. */
  takesUploads?: boolean;
  /** For the listener that carries app traffic. Without it, a whole request must arrive in time. */
  onWebSocket?(req: IncomingMessage, socket: Duplex, head: Buffer): void;
}

/** A server on which whatever goes wrong with one connection ends that connection alone. */
export function createHttpServer(
  listener: RequestListener,
  { tls, log, takesUploads, onWebSocket }: ListenerOptions = {},
): Server {
  const options = {
    maxHeaderSize: MAX_HEADER_BYTES,
    headersTimeout: ARRIVAL_LIMIT_MS,
    requestTimeout: onWebSocket || takesUploads ? 0 : ARRIVAL_LIMIT_MS,
    connectionsCheckingInterval: 2 * SECOND,
    keepAliveTimeout: KEEP_ALIVE_MS,
  };
  const server = tls
    ? createTlsServer({ ...options, handshakeTimeout: ARRIVAL_LIMIT_MS, ...tls })
    : createServer(options);
  server.maxHeadersCount = MAX_HEADER_LINES + 1;

  const serve = (req: IncomingMessage, socket: Duplex, work: () => void): void => {
    if (!socket.writable) return;
    try {
      const refusal = checkHead(req);
      supplyHost(req);
      if (refusal) refuseAndClose(socket, refusal, req);
      else work();
    } catch (error) {
      log?.error("Closed a connection whose request could not be handled", error);
      socket.destroy();
    }
  };
  // Such as a connection that could not be accepted. `listen` reports a failure to listen.
  server.on("error", (error) => {
    if (log && server.listening)
      warnOccasionally(log, "accept", `Could not accept a connection: ${describeError(error)}`);
  });
  server.on("connection", (socket: Socket) => {
    if (connections.add(socket) && log) warnOfShortage(log, "closing idle and unfinished ones");
  });
  server.on("request", (req, res) => {
    const answer = (): void => serve(req, req.socket, () => listener(req, res));
    if (res.socket) answer();
    else inTurn(req, res, answer);
  });
  server.on("clientError", (error: Error, socket: Duplex) => {
    // More of a request that has been refused.
    if (socket.writableEnded && errorCode(error)?.startsWith("HPE_")) return;
    const reply = replyOn(socket);
    // A refusal would pass for the answer to an earlier request, or land in the middle of it.
    if (!socket.writable || reply?.req.complete || reply?.headersSent) socket.destroy();
    else refuseAndClose(socket, refusalFor(error));
  });
  if (!onWebSocket) return server;
  return server.on("upgrade", (req: IncomingMessage, socket: Duplex, head: Buffer) => {
    // Node leaves an upgraded socket without a listener, so a reset would end the process.
    socket.off("error", ignore).on("error", ignore);
    const upgrade = (): void =>
      asksForWebSocket(req) ? onWebSocket(req, socket, head) : declineUpgrade(server, req, socket, head);
    whenIdle(socket, () => serve(req, socket, upgrade));
  });
}

function ignore(): void {}

/** Returns the port, which the system chooses when given 0. `setting` names what the operator can change. */
export async function listen(server: Server, port: number, host: string, setting: string): Promise<number> {
  try {
    await once(server.listen({ port, host, backlog: 4096 }), "listening");
  } catch (cause) {
    const why = errorCode(cause) === "EADDRINUSE" ? "another program is using it" : describeError(cause);
    throw new BerthError({
      code: "cannot_listen",
      message: `Cannot listen on ${host} port ${port}: ${why}.`,
      remedy: `Choose another with ${setting}.`,
      cause,
    });
  }
  return (server.address() as AddressInfo).port;
}

export function closeServer(server: Server): void {
  server.close();
  server.closeAllConnections();
}
