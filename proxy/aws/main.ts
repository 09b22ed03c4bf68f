// What the loader runs: one replica, configured by the release bucket, with the Lambdas to start and stop apps.
import { tmpdir } from "node:os";
import { DeployedConfigs } from "../../shared/aws/deployed-configs.ts";
import { lambdaDispatcher } from "../../shared/aws/dispatcher.ts";
import { readBundle } from "../../shared/aws/read-bundle.ts";
import { watchTasks } from "../../shared/aws/watch-tasks.ts";
import { createLogger } from "../../shared/base/log/logger.ts";
import { packagePath } from "../../shared/base/package-path.ts";
import { SECOND } from "../../shared/base/time.ts";
import { ReaderThread } from "../../shared/config/thread/reader-thread.ts";
import { startServer } from "../server/index.ts";
import { closeOnSignals, loggerFor } from "../server/process.ts";
import { keepTicksFast, tuneHeap } from "../server/runtime.ts";
import { untilDraining } from "./target-health.ts";

const POINTER_POLL_MS = 5 * SECOND;

keepTicksFast();
const configLog = createLogger().named("config");
const thread = new ReaderThread(packagePath("dist/aws/proxy/config-reader.js"), readBundle, (text) =>
  configLog.warn(text),
);
const configs = new DeployedConfigs(configLog, (request) => thread.read(request));
await configs.refresh();
const log = loggerFor(configs.current());

const server = await startServer({ configs, dataDir: tmpdir(), log, remote: lambdaDispatcher() });
closeOnSignals(server, log);
tuneHeap();
await watchTasks(server.services);
server.services.background.repeat(
  "watch-config",
  () => POINTER_POLL_MS,
  () => configs.refresh(),
);
// A provider or a directory may have refused a secret that has just been rotated.
server.services.events.on(({ type }) => {
  if (type === "sign-in-failed" || type === "server-error") configs.recheckSecrets();
});
log.info(`Berth is listening on port ${server.port}`);

await untilDraining(log);
log.info("The load balancer is draining this replica; what is open is served to the end of the delay");
await server.drain();
