import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";

/** An error as the API server sends it. */
export const refusal = (code, message) => Response.json({ kind: "Status", code, message }, { status: code });

/**
 * Stands before an API server, for the replies that a healthy one does not give. Replace `intercept` with a function
 * that gives a `Response`, calls `forward`, or throws to cut the connection. Without a cluster, every list is empty.
 */
export async function startFaultyApi({ cluster, tls } = {}) {
  const api = { requests: [], intercept: (_request, forward) => forward() };

  async function serve(incoming, outgoing) {
    const { method, url: path, headers } = incoming;
    const body = await buffer(incoming);
    const request = { method, path, authorization: headers.authorization };
    api.requests.push(request);
    const init = { method, headers: { "content-type": headers["content-type"] }, body: body.length ? body : undefined };
    const forward = async () => cluster?.fetchAs("berth", path, init) ?? Response.json({ items: [] });
    const reply = await api.intercept(request, forward);
    // Fetch joins repeated headers.
    outgoing.writeHead(reply.status, { warning: reply.headers.get("warning")?.split(/, (?=299 )/) ?? [] });
    await pipeline(reply.body ?? [], outgoing);
  }

  const listener = (incoming, outgoing) => serve(incoming, outgoing).catch(() => outgoing.destroy());
  const server = (tls ? createSecureServer(tls, listener) : createServer(listener)).listen(0, "127.0.0.1");
  await once(server, "listening");
  api.url = `${tls ? "https" : "http"}://127.0.0.1:${server.address().port}`;
  api.close = () => server.close().closeAllConnections();
  return api;
}
