import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { constants } from "node:os";
import { dirname } from "node:path";
import { createInterface } from "node:readline";
import { packagePath } from "../../shared/base/package-path.ts";

const preload = packagePath("test/support/own-address.cjs");

/** An address of its own for a container, so that many can listen on one port. Needs Linux. */
export const loopbackAddress = () => `127.${randomInt(1, 255)}.${randomInt(256)}.${randomInt(1, 255)}`;

/**
 * Runs what stands in for an image. `{ entrypoint, command }` is a real process, told its address in HOST.
 * `{ port, respond(request, response, env) }` is a server in this process, for tests that need hundreds.
 * Gives `{ exited, kill(signal), stop(graceSeconds) }`, where `exited` resolves with the exit code.
 */
export function runContainer(image, { entrypoint = image.entrypoint, command = image.command, ...place }) {
  const container = image.respond ? serve(image, place) : run([...(entrypoint ?? []), ...(command ?? [])], place);
  const stop = async (graceSeconds) => {
    container.kill(graceSeconds > 0 ? "SIGTERM" : "SIGKILL");
    const timer = setTimeout(container.kill, graceSeconds * 1000, "SIGKILL");
    await container.exited;
    clearTimeout(timer);
  };
  return { ...container, stop };
}

function run([program, ...args], { env, address, onLine }) {
  const child = spawn(program, args, {
    env: {
      PATH: `${dirname(process.execPath)}:${process.env.PATH}`,
      ...env,
      HOST: address,
      NODE_OPTIONS: `${env.NODE_OPTIONS ?? ""} --require ${JSON.stringify(preload)}`,
    },
    stdio: ["ignore", "pipe", "pipe"],
  });
  for (const input of [child.stdout, child.stderr]) createInterface({ input }).on("line", onLine);
  const exited = once(child, "close").then(
    ([code, signal]) => code ?? 128 + constants.signals[signal],
    () => 127,
  );
  return { exited, kill: (signal) => child.kill(signal) };
}

function serve({ port = 3838, respond }, { env, address }) {
  const server = createServer((request, response) => respond(request, response, env)).listen(port, address);
  const exited = once(server, "close").then(() => 0);
  return { exited, kill: () => server.close().closeAllConnections() };
}
