import { expect, onTestFinished } from "vitest";
import { loadBackend } from "../../shared/backends/load.ts";
import { identify, isAlive } from "../../shared/backends/process/processes.ts";
import { containerSpec, fetchText, stateOnce } from "./backend-contract.ts";
import { recordingLog } from "./scratch.ts";

export const processBackend = (deploymentId, dataDir, log = recordingLog().log) =>
  loadBackend({ config: { containerBackend: "process", baseDir: "/" }, deploymentId, dataDir, log });

// `/TEXT/N` prints N lines of that text, and answers once they are written. `/exit` exits with 3.
const printer = `http.createServer((request, reply) => {
  const [, text, times] = request.url.split("/");
  if (text === "exit") reply.end(() => process.exit(3));
  else process.stdout.write((text + "\\n").repeat(times), () => reply.end("done"));
}).listen(process.env.PORT, "127.0.0.1")`;

/** An app that prints on request. It ends with the test, even if its record is gone. */
export async function startPrinter(backend, overrides, options) {
  const spec = containerSpec({ id: "app", containerCmd: ["node", "-e", printer] }, overrides);
  const container = await backend.start(spec, options);
  const [supervisor, app] = await Promise.all(
    [container.backendId, container.name.split(" ")[1]].map(Number).map(identify),
  );
  onTestFinished(async () => {
    for (const one of [supervisor, app]) if (await isAlive(one)) process.kill(one.pid, "SIGKILL");
  });
  const { origins } = await stateOnce("running", backend, container);
  const print = (text, times = 1) => fetchText(`${origins.default}/${text}/${times}`);
  await expect.poll(() => print("", 0)).toBe("done");
  return { container, origins, print, isRunning: () => isAlive(app) };
}
