import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { vi } from "vitest";

/** Runs a server program until `stop`, and resolves once it listens on `port`. */
export async function startDaemon(program, args, port, env = {}) {
  const child = spawn(program, args, { env: { ...process.env, ...env }, stdio: ["ignore", "ignore", "pipe"] });
  const exited = once(child, "exit");
  let output = "";
  child.stderr.on("data", (chunk) => {
    output += chunk;
  });
  await vi.waitFor(
    async () => {
      const socket = connect(port, "127.0.0.1");
      await once(socket, "connect").catch(() => Promise.reject(new Error(`${program} does not listen: ${output}`)));
      socket.destroy();
    },
    { timeout: 30_000 },
  );
  return {
    output: () => output,
    async stop() {
      child.kill("SIGKILL");
      await exited;
    },
  };
}
