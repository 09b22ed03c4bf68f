import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { SignJWT } from "jose";

export const newKey = () => generateKeyPairSync("rsa", { modulusLength: 2048 });

/**
 * A server that says whatever a test puts in `answers` (path to a function of the request), for the replies that no
 * real provider gives. An answer is JSON, or a `Response`. It publishes the key that `sign` uses at `/jwks`.
 */
export async function startScriptedProvider(cleanUp) {
  const { privateKey, publicKey } = newKey();
  const requests = [];
  const answers = { "/jwks": () => ({ keys: [{ ...publicKey.export({ format: "jwk" }), kid: "one" }] }) };
  const server = createServer(async (incoming, response) => {
    const { pathname: path, searchParams: query } = new URL(incoming.url, url);
    const request = { path, query, headers: incoming.headers, body: await text(incoming) };
    requests.push(request);
    const answer = (await answers[path]?.(request)) ?? new Response(null, { status: 404 });
    const reply = answer instanceof Response ? answer : Response.json(answer);
    response.writeHead(reply.status, Object.fromEntries(reply.headers)).end(await reply.text());
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  cleanUp(() => void server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;

  function sign(claims, { key = privateKey, alg = "RS256" } = {}) {
    const now = Math.floor(Date.now() / 1000);
    return new SignJWT({ iss: url, iat: now, exp: now + 300, ...claims })
      .setProtectedHeader({ alg, kid: "one" })
      .sign(key);
  }

  return { url, answers, requests, sign, publicKey };
}
