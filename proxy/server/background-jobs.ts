import { randomUUID } from "node:crypto";
import { clock } from "../../shared/base/clock.ts";
import { MINUTE, SECOND, waitAtMost } from "../../shared/base/time.ts";
import { keepPoolsFilled } from "../../shared/lifecycle/pools/keep-filled.ts";
import { takeOverStarts } from "../../shared/lifecycle/start/follow.ts";
import { recover } from "../../shared/lifecycle/start/recover.ts";
import type { SweepOptions } from "../../shared/lifecycle/sweep.ts";
import { sweep } from "../../shared/lifecycle/sweep.ts";
import { catchUpMonthUse } from "../../shared/reporting/usage/catch-up.ts";
import type { Invalidation } from "../../shared/store/invalidations.ts";
import { followRemovedUsers } from "../auth/removed-users.ts";
import { startTelemetry } from "../telemetry/background-jobs.ts";
import { followAnnouncements } from "./announcements.ts";
import { recordHeartbeats } from "./heartbeats.ts";
import { recordChangesAcrossRestarts } from "./live/outline.ts";
import { followPublished } from "./publishing.ts";
import type { Services } from "./services.ts";

const CONFIG_POLL_MS = 100;
/** One container can take minutes to go, or never answer. That must not hold up everybody's time-outs. */
const BACKEND_WAIT_MS = 2 * SECOND;
const INVALIDATION_POLL_MS = 2 * SECOND;
/** Invalidations are read again for this long, since a write takes time to arrive, and clocks agree only so well. */
const INVALIDATION_OVERLAP_MS = 10 * SECOND;

/** Starts all that a server does of its own accord. */
export function startBackgroundJobs(services: Services, { sweeps }: { sweeps: boolean }): void {
  const { background, upstreams } = services;
  takeOverStarts(services);
  followChanges(services);
  followConfig(services);
  recordChangesAcrossRestarts(services);
  followAnnouncements(services);
  followPublished(services);
  catchUpMonthUse(services);
  keepPoolsFilled(services);
  startTelemetry(services);
  background.repeat(
    "review-upstreams",
    () => MINUTE,
    () => upstreams.review(),
  );
  recordHeartbeats(services);
  background.repeat(
    "end-access",
    () => SECOND,
    () => services.callers.accessEnds.enforceDue(),
  );
  void background.run("prepare-bearer-tokens", async () => services.callers.prepareBearerTokens());
  if (sweeps) sweepRegularly(services);
}

function followConfig(services: Services): void {
  const { background, liveConfig, callers, sockets } = services;
  const endRemovedUsers = followRemovedUsers({
    ...services,
    keys: callers.keys,
    onRevoked: (id) => endLogin(services, id),
  });
  background.repeat(
    "apply-config",
    () => CONFIG_POLL_MS,
    async () => {
      const hasChanged = liveConfig.follow();
      // Each time, since a connection may have been on its way.
      if (liveConfig.isWithdrawn) sockets.closeAll();
      if (!hasChanged) return;
      callers.forgetAll();
      sockets.closeDisallowed();
      endRemovedUsers();
    },
  );
}

function sweepRegularly(services: Services): void {
  const { background, store, config } = services;

  const intervalMs = (): number => Math.min(2 * config().heartbeatRate, 20 * SECOND);
  // What is older than this process was dropped by its predecessor.
  const aloneSince = store.shared ? undefined : clock.now();
  const options: SweepOptions = {
    aloneSince,
    call: (kind, subject, call) => waitAtMost(background.runFor(kind, subject, call), BACKEND_WAIT_MS),
  };
  const work = (): Promise<unknown> =>
    store.leases.hold({ name: "sweep", durationMs: 2 * intervalMs(), heldBy: "leader" }, () =>
      sweep(services, options),
    );
  void background.run("sweep", work);
  background.repeat("sweep", intervalMs, work);
}

function endLogin({ callers, sockets }: Pick<Services, "callers" | "sockets">, id: string): void {
  callers.logins.forget(id);
  sockets.closeAllOf(id);
}

/** Drops what this replica remembers of a login or an instance that has changed, here or on another replica. */
function followChanges({ background, store, events, upstreams, callers, sockets }: Services): void {
  const drop = (about: Invalidation["about"], id: string): void => {
    if (about === "instance") void upstreams.reread(id);
    else if (about === "published-app")
      void background.runFor("read-published", `${id} (${randomUUID()})`, () => store.published.get(id));
    else if (about === "groups")
      void background.runFor("apply-groups", `${id} (${randomUUID()})`, () => callers.groups.apply(id));
    else if (about === "person")
      void background.runFor("end-access", `${id} (${randomUUID()})`, () => callers.accessEnds.follow(id));
    else endLogin({ callers, sockets }, id);
  };
  events.on((event) => {
    if (event.type === "signed-out") drop("login", event.loginId);
    if (event.type === "stopping" || event.type === "transferred") upstreams.evict(event.instance.id);
  });
  if (!store.shared) return;

  let readAt = clock.now();
  let seen = new Set<string>();
  background.repeat(
    "read-invalidations",
    () => INVALIDATION_POLL_MS,
    async () => {
      const now = clock.now();
      const invalidations = await store.invalidations.since(Math.min(readAt, now) - INVALIDATION_OVERLAP_MS);
      const keyOf = ({ id, at }: Invalidation): string => `${id} ${at}`;
      for (const invalidation of invalidations)
        if (!seen.has(keyOf(invalidation))) drop(invalidation.about, invalidation.id);
      seen = new Set(invalidations.map(keyOf));
      readAt = now;
    },
  );
}

/** Adopts running containers, and keeps trying while the back end is out of reach. Gives a test of whether it is done. */
export async function startRecovery(services: Services): Promise<() => boolean> {
  let done = false;
  const attempt = async (): Promise<void> => {
    if (done) return;
    await recover(services);
    done = true;
  };
  await services.background.run("recover", attempt);
  if (!done) services.background.repeat("recover", () => 2 * SECOND, attempt);
  return () => done;
}
