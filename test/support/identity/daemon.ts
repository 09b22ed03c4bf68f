import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { vi } from "vitest";

/** Runs a server program until `stop`, and resolves once it listens on a port of 127.0.0.1, or at `{ host, port }`. */
export async function startDaemon(program, args, address, env = {}, { timeout = 60_000, signal = "SIGKILL" } = {}) {
  const target = typeof address === "number" ? { host: "127.0.0.1", port: address } : address;
  const child = spawn(program, args, { env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "pipe"] });
  const exited = once(child, "exit");
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
  async function stop() {
    child.kill(signal);
    await exited;
  }
  await vi
    .waitFor(
      async () => {
        const socket = connect(target);
        await once(socket, "connect").catch(() => Promise.reject(new Error(`${program} does not listen: ${output}`)));
        socket.destroy();
      },
      { timeout },
    )
    .catch((error) => stop().then(() => Promise.reject(error)));
  return { output: () => output, stop };
}
