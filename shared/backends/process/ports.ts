import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { BerthError } from "../../base/errors.ts";

// Below the system's ephemeral port range, or any program could be given the port before an app listens.
const FIRST_PORT = 11_000;
const LAST_PORT = 19_999;
const TRIES = 200;

/** A port that nothing on loopback listens on at this moment. */
export async function unusedPort(): Promise<number> {
  let cause: unknown;
  for (let tries = 0; tries < TRIES; tries++) {
    const port = randomInt(FIRST_PORT, LAST_PORT + 1);
    const server = createServer().listen(port, "127.0.0.1");
    try {
      await once(server, "listening");
      await once(server.close(), "close");
      return port;
    } catch (error) {
      cause = error;
    }
  }
  throw new BerthError({
    code: "no_free_port",
    message: `Found no free port from ${FIRST_PORT} to ${LAST_PORT} on 127.0.0.1.`,
    remedy: "Stop some apps, or other programs that listen there.",
    cause,
  });
}
