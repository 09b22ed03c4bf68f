import { clock } from "../../shared/base/clock.ts";
import { durationInWords, pause, SECOND } from "../../shared/base/time.ts";
import { requestStop } from "../../shared/lifecycle/core/transitions.ts";
import type { Services } from "./services.ts";

const STOP_APPS_LIMIT_MS = 60 * SECOND;
const FINISH_LIMIT_MS = 3 * SECOND;
/** Both end before the usual SIGKILL: Kubernetes' after 30 seconds, and Docker's after 10, with apps yet to stop. */
const REPLICA_DRAIN_MS = 25 * SECOND;
const SOLE_DRAIN_MS = 3 * SECOND;

export const isChangingInstances = ({ background }: Services): boolean =>
  background.isRunning("launch", "follow-start", "stop", "stop-all");

/** Waits for the open WebSockets and requests to end, up to `drain-timeout`. */
export async function waitUntilDrained({ upstreams, store, config, log }: Services): Promise<void> {
  const limitMs = config().drainTimeout ?? (store.shared ? REPLICA_DRAIN_MS : SOLE_DRAIN_MS);
  const deadline = clock.now() + limitMs;
  if (upstreams.openCount > 0)
    log.info(`Draining ${upstreams.openCount} connections for up to ${durationInWords(limitMs)}`);
  while (upstreams.openCount > 0 && clock.now() < deadline) await pause(100);
}

/** Ends the server's own work, and its apps if nobody would be left to serve them. */
export async function shutDown(services: Services): Promise<void> {
  const { background, store, upstreams, activity, events } = services;
  background.stopRepeating();
  upstreams.closeAll();
  const stopsApps = !store.shared && services.config().stopProxiesOnShutdown;
  await background.run("stop-all", async () => {
    if (!stopsApps) return;
    // A container that was added after the list was read would be left running.
    await background.after("reconcile-pools");
    const instances = await store.instances.listCurrent();
    await Promise.all(instances.map(({ id }) => requestStop(services, id, { reason: "shutdown" })));
  });
  void background.run("flush-heartbeats", async () => {
    await activity.flush({ all: true });
    await background.after("check-in");
    if (store.shared) await services.membership.leave();
  });
  await background.finish(stopsApps ? STOP_APPS_LIMIT_MS : FINISH_LIMIT_MS);
  await events.settled();
}
