import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";

/** Sends just the headers given. `fetch` would replace `Host` and `Sec-Fetch-Mode`. */
export async function rawRequest(client, method, path, headers = {}, body = undefined) {
  const sent = request(new URL(path, client.url), { method, headers: client.allHeaders(headers), agent: false });
  const [reply] = await once(sent.end(body), "response");
  return { status: reply.statusCode, headers: reply.headers, text: await text(reply) };
}
