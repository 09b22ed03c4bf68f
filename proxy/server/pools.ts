import { randomUUID } from "node:crypto";
import { needsSeat } from "../../shared/lifecycle/instance.ts";
import { hasSeats } from "../../shared/seats/pool.ts";
import { tendPools } from "../../shared/seats/tend.ts";
import { MINUTE, pause, SECOND } from "../../shared/time.ts";
import type { Services } from "./services.ts";

export const TENDING = "tend the pools";

const LEASE_MS = 10 * SECOND;
const ROUND_MS = 5 * SECOND;

/** Tends the pools at once when a seat or a container changes hands here, and every few seconds besides. */
export function keepPoolsFilled(services: Services): void {
  const { background, store, events, config } = services;
  const replica = randomUUID();
  let isDue = false;
  let tendedAt = 0;
  let tendedRevision = "";

  const tendWhileDue = async (): Promise<void> => {
    while (isDue && !background.signal.aborted) {
      // The holder may have looked before the change that matters here, so wait for a turn.
      if (store.shared && !(await store.leases.acquire("pools", replica, LEASE_MS))) {
        await pause(100 + Math.random() * 200, background.signal);
        continue;
      }
      isDue = false;
      tendedAt = Date.now();
      tendedRevision = config().revision;
      await tendPools(services).finally(() => store.shared && store.leases.release("pools", replica));
    }
  };
  const tend = (): Promise<void> => {
    isDue = true;
    return background.run(TENDING, tendWhileDue);
  };

  events.on((event) => {
    if (!("instance" in event) || event.type === "requested") return;
    const { instance } = event;
    if (instance.pool ? instance.status !== "New" : needsSeat(instance)) void tend();
  });
  void tend();
  background.repeat(
    "see whether the pools are due",
    () => SECOND / 2,
    async () => {
      // Without pools, a look is only for what a removed app has left.
      const roundMs = config().apps.some(hasSeats) ? Math.min(ROUND_MS, config().heartbeatRate) : MINUTE;
      if (isDue || tendedRevision !== config().revision || Date.now() - tendedAt >= roundMs) await tend();
    },
  );
}
