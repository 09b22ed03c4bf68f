import { randomUUID } from "node:crypto";
import { breakPulse, pulseIntervalMs, recordPulse } from "../../shared/lifecycle/pulse.ts";
import { sweep } from "../../shared/lifecycle/sweep.ts";
import type { Notice } from "../../shared/store/notices.ts";
import { MINUTE, SECOND, waitAtMost } from "../../shared/time.ts";
import { followRemovedUsers } from "../auth/removed-users.ts";
import { startTelemetry } from "../telemetry/duties.ts";
import { keepPoolsFilled } from "./pools.ts";
import type { Services } from "./services.ts";
import { followStarts } from "./starts.ts";

const CONFIG_POLL_MS = 100;
/** One container can take minutes to go, or never answer. That must not hold up everybody's time-outs. */
const PATIENCE_MS = 2 * SECOND;
const NOTICE_POLL_MS = 2 * SECOND;
/** Notices are read again for this long, since clocks differ and a write takes time to arrive. */
const NOTICE_OVERLAP_MS = 10 * SECOND;

/** Starts all that a server does of its own accord. */
export function startDuties(services: Services, { sweeps }: { sweeps: boolean }): void {
  const { background, routes } = services;
  followStarts(services);
  followChanges(services);
  followConfig(services);
  keepPoolsFilled(services);
  startTelemetry(services);
  background.repeat(
    "review the routes",
    () => MINUTE,
    () => routes.review(),
  );
  recordHeartbeats(services);
  void background.run("prepare for bearer tokens", async () => services.callers.prepareBearerTokens());
  if (sweeps) sweepRegularly(services);
}

function recordHeartbeats({ background, store, activity, config }: Services): void {
  let pulsedAt = 0;
  let flushedAt = Date.now();
  background.repeat(
    "record heartbeats",
    () => Math.min(config().heartbeatRate / 2, SECOND),
    async () => {
      await activity.flush().catch(async (error) => {
        // A store that throttles lets some writes through, so the other replicas may be keeping the pulse going.
        if (Date.now() - flushedAt > pulseIntervalMs(config())) await breakPulse(store);
        throw error;
      });
      flushedAt = Date.now();
      if (Date.now() - pulsedAt < pulseIntervalMs(config()) * 0.6) return;
      await recordPulse(store, config());
      pulsedAt = Date.now();
    },
  );
}

function followConfig(services: Services): void {
  const { background, liveConfig, callers, sockets } = services;
  const endRemovedUsers = followRemovedUsers(services);
  background.repeat(
    "apply the configuration",
    () => CONFIG_POLL_MS,
    async () => {
      if (!liveConfig.follow()) return;
      callers.forgetAll();
      sockets.closeDisallowed();
      endRemovedUsers();
    },
  );
}

function sweepRegularly(services: Services): void {
  const { background, store, config } = services;
  const replica = randomUUID();
  const intervalMs = (): number => Math.min(2 * config().heartbeatRate, 20 * SECOND);
  // What is older than this process was dropped by its predecessor.
  const aloneSince = store.shared ? undefined : Date.now();
  const work = async (): Promise<void> => {
    if (store.shared && !(await store.leases.acquire("sweep", replica, 2 * intervalMs()))) return;
    await sweep(services, { aloneSince, call: (what, call) => waitAtMost(background.run(what, call), PATIENCE_MS) });
  };
  void background.run("sweep", work);
  background.repeat("sweep", intervalMs, work);
}

/** Drops what this replica remembers of a login or an instance that has changed, here or on another replica. */
function followChanges({ background, store, events, routes, callers, sockets }: Services): void {
  const drop = (about: Notice["about"], id: string): void => {
    if (about === "instance") routes.withdraw(id);
    else if (about === "groups")
      void background.run(`apply the groups of ${id} (${randomUUID()})`, () => callers.groups.apply(id));
    else {
      callers.forget(id);
      sockets.closeAllOf(id);
    }
  };
  events.on((event) => {
    if (event.type === "signed-out") drop("login", event.loginId);
    if (event.type === "stopping" || event.type === "transferred") drop("instance", event.instance.id);
  });
  if (!store.shared) return;

  let readAt = Date.now();
  let seen = new Set<string>();
  background.repeat(
    "read the other replicas' notices",
    () => NOTICE_POLL_MS,
    async () => {
      const now = Date.now();
      const notices = await store.notices.since(readAt - NOTICE_OVERLAP_MS);
      const keyOf = ({ id, at }: Notice): string => `${id} ${at}`;
      for (const notice of notices) if (!seen.has(keyOf(notice))) drop(notice.about, notice.id);
      seen = new Set(notices.map(keyOf));
      readAt = now;
    },
  );
}
