import { clock } from "../../../shared/base/clock.ts";
import { durationInWords, MINUTE, SECOND } from "../../../shared/base/time.ts";
import type { ServerLifecycle } from "../../../shared/lifecycle/core/context.ts";
import type { Sockets } from "../../gateway/sockets.ts";
import type { Membership } from "./membership.ts";

const REPORTED_SKEW_MS = 2 * SECOND;
const SKEW_REPORT_INTERVAL_MS = 10 * MINUTE;

interface Parts extends Pick<ServerLifecycle, "background" | "log"> {
  membership: Membership;
  sockets: Sockets;
}

/** Starts what only one of several servers has to do. Resolves once the others can know of it. */
export async function joinReplicas({ background, log, membership, sockets }: Parts): Promise<void> {
  let skewToldAt = -Infinity;
  const checkIn = async (): Promise<void> => {
    await membership.checkIn();
    void background.run("cover-for-replicas", () => membership.coverForSilent());
    if (Math.abs(clock.skewMs) < REPORTED_SKEW_MS || clock.now() - skewToldAt < SKEW_REPORT_INTERVAL_MS) return;
    skewToldAt = clock.now();
    const amount = durationInWords(Math.round(Math.abs(clock.skewMs) / SECOND) * SECOND);
    const skew = `this machine's clock is ${amount} ${clock.skewMs > 0 ? "ahead of" : "behind"} the store's`;
    log.warn(`Clock skew: ${skew}. Berth goes by the store's, but sign-ins may fail. Set both by NTP.`);
  };
  await background.run("check-in", checkIn);
  background.repeat("check-in", () => membership.intervalMs, checkIn);
  // Two logins a second, or on a busy replica all of them once a minute.
  const reviewIntervalMs = (): number => Math.min(Math.max((sockets.loginCount * SECOND) / 2, 5 * SECOND), MINUTE);
  background.repeat("review-logins", reviewIntervalMs, () => sockets.review());
}
