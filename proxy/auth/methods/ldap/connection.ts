import { connect, isIP, type Socket } from "node:net";
import type { ConnectionOptions } from "node:tls";
import { Client } from "ldapts";
import { SECOND } from "../../../../shared/base/time.ts";
import { PROVIDER_TIMEOUT_MS } from "../failures.ts";

export interface Endpoint {
  /** Scheme, host and port. */
  url: string;
  startTls: boolean;
  tls: Pick<ConnectionOptions, "ca" | "cert" | "key">;
}

// Short, because the next server in the list may well be up.
const CONNECT_TIMEOUT_MS = 3 * SECOND;

/** Runs `work` on a connection of its own, so that one user's bind can never serve another. */
export async function withConnection<T>(endpoint: Endpoint, work: (client: Client) => Promise<T>): Promise<T> {
  const host = new URL(endpoint.url).hostname.replace(/^\[|\]$/g, "");
  const tlsOptions = { ...endpoint.tls, host, servername: isIP(host) ? undefined : host };
  const isSecure = endpoint.url.startsWith("ldaps:");
  const client = new Client({
    url: endpoint.url,
    timeout: PROVIDER_TIMEOUT_MS,
    connectTimeout: CONNECT_TIMEOUT_MS,
    tlsOptions: isSecure ? tlsOptions : undefined,
    createConnection: connectingOnce() as typeof connect,
  });
  try {
    if (endpoint.startTls && !isSecure) await client.startTLS(tlsOptions);
    return await work(client);
  } finally {
    await client.unbind().catch(() => {});
  }
}

/** ldapts reconnects by itself without repeating StartTLS, and would then send a password in the clear. */
function connectingOnce(): (port: number, host: string) => Socket {
  let socket: Socket | undefined;
  return (port, host) => {
    if (socket) throw new Error("it closed the connection");
    socket = connect(port, host);
    // ldapts has no time-out for the handshake of StartTLS.
    return socket.setTimeout(PROVIDER_TIMEOUT_MS, () => socket?.destroy(new Error("it stopped answering")));
  };
}
