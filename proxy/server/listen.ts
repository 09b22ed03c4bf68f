import { once } from "node:events";
import { createServer, type RequestListener, type Server } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import type { TlsOptions } from "node:tls";
import { BerthError, describeError, errorCode } from "../../shared/errors.ts";
import { MINUTE } from "../../shared/time.ts";

const MAX_HEADER_BYTES = 64 * 1024;
/** Longer than any balancer's idle limit: if Berth closed first, the balancer would answer a request with 502. */
const KEEP_ALIVE_MS = 70 * MINUTE;

export function createHttpServer(listener: RequestListener, tls?: TlsOptions): Server {
  // An upload may take as long as it likes.
  const limits = { requestTimeout: 0, headersTimeout: MINUTE, keepAliveTimeout: KEEP_ALIVE_MS };
  const options = { maxHeaderSize: MAX_HEADER_BYTES, ...limits };
  return tls ? createTlsServer({ ...options, ...tls }, listener) : createServer(options, listener);
}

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
