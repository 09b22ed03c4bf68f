// Apart from berth.ts, since importing the server takes seconds, and many tests only spawn it.
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { startServer } from "../../proxy/server/index.ts";
import { requireConfig } from "../../shared/config/index.ts";
import { clientsOf, folderFor } from "./berth.ts";
import { recordingLog } from "./scratch.ts";

/** Berth in this process, on real sockets. `keys` go through `testConfig`; YAML text is taken as it is. */
export async function startBerth(keys = {}, { files = {}, env = {}, cleanUp = onTestFinished, ...options } = {}) {
  const dir = folderFor(keys, files, cleanUp);
  const config = requireConfig(join(dir, "application.yml"), { env });
  const { log, text } = recordingLog({ json: config.logAsJson });
  const configs = { current: () => config, at: async () => config };
  const server = await startServer({ configs, dataDir: join(dir, "data"), log, ...options });
  cleanUp(async () => {
    await server.close();
    if (config.containerBackend === "process") await removeContainers(server.services.backend);
  });
  return { ...server, ...clientsOf(server.url), dir, log: text };
}

async function removeContainers(backend) {
  await Promise.all((await backend.list()).map((container) => backend.stop(container)));
}
