import { clock } from "../../base/clock.ts";
import { MINUTE, pause, SECOND } from "../../base/time.ts";
import type { AppCatalog } from "../../catalog/catalog.ts";
import { hasSeats, isPooled } from "../../model/pool.ts";
import type { LeaseTerms } from "../../store/leases.ts";
import type { ServerLifecycle } from "../core/context.ts";
import { reconcilePools } from "./reconcile.ts";
import { RECYCLE_ACTION } from "./status.ts";

const LEASE: LeaseTerms = { name: "pools", durationMs: 10 * SECOND, heldBy: "replica" };
const ROUND_MS = 5 * SECOND;

/** Reconciles the pools at once when a seat or a container changes hands here, and every few seconds besides. */
export function keepPoolsFilled(lifecycle: ServerLifecycle): void {
  const { background, store, events, config, apps } = lifecycle;
  let isDue = false;
  let reconciledAt = 0;
  let reconciled: AppCatalog | undefined;

  const reconcileOnce = (): Promise<void> => {
    isDue = false;
    reconciledAt = clock.now();
    reconciled = apps();
    return reconcilePools(lifecycle);
  };
  const reconcileWhileDue = async (): Promise<void> => {
    while (isDue && !background.signal.aborted) {
      // The holder may have looked before the change that matters here, so wait for a turn.
      if (!(await store.leases.hold(LEASE, reconcileOnce))) await pause(100 + Math.random() * 200, background.signal);
    }
  };
  const reconcile = (): Promise<void> => {
    isDue = true;
    return background.run("reconcile-pools", reconcileWhileDue);
  };

  events.on((event) => {
    if (event.type === "admin-action" && event.action === RECYCLE_ACTION) void reconcile();
    if (!("instance" in event) || event.type === "requested") return;
    const { instance } = event;
    if (isPooled(instance) ? instance.status !== "New" : instance.kind === "seat") void reconcile();
  });
  void reconcile();
  background.repeat(
    "poll-pools",
    () => SECOND / 2,
    async () => {
      // Without pools, a look is only for what a removed app has left.
      const roundMs = apps().list().some(hasSeats) ? Math.min(ROUND_MS, config().heartbeatRate) : MINUTE;
      if (isDue || reconciled !== apps() || clock.now() - reconciledAt >= roundMs) await reconcile();
    },
  );
}
