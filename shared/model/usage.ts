// What a run has used. The usage pages and the allowances both count by this, so their figures agree.
import { HOUR, MINUTE } from "../base/time.ts";
import type { Config } from "../config/index.ts";
import { FREE_DISK_GB, type TaskSize } from "./container.ts";
import type { Instance, StopReason } from "./instance.ts";

interface Span {
  from: number;
  to: number;
}

/** The part of a run that its hours and its cost follow from. */
export interface MeteredRun {
  /** The seats of a pre-started container. */
  seats?: number;
  reached: Instance["reached"];
  end?: { at: number; reason: StopReason; aliveUntil?: number };
  /** When its container was gone. For one that is still there, now. */
  at: number;
  /** Only for one that had a Fargate task of its own. */
  task?: TaskSize;
}

export function meteredRunOf(instance: Instance, now: number): MeteredRun {
  const { pool, reached, end, container, resolved } = instance;
  return {
    seats: pool?.seats,
    reached,
    end: end && { at: end.at, reason: end.reason, aliveUntil: end.aliveUntil },
    at: instance.status === "Stopped" ? instance.updatedAt : now,
    task: container && resolved?.task,
  };
}

export function sharedHours(...periods: Array<Span | undefined>): number {
  const from = Math.max(...periods.map((period) => period?.from ?? Infinity));
  const to = Math.min(...periods.map((period) => period?.to ?? -Infinity));
  return Math.max(to - from, 0) / HOUR;
}

export function upPeriod({ reached: { ready }, end, at }: MeteredRun): Span | undefined {
  return ready === undefined ? undefined : { from: ready, to: Math.max(end?.aliveUntil ?? end?.at ?? at, ready) };
}

/** Fargate charges from the pull until the task is gone, and for a minute at least. */
export function containerPeriod({ reached, end, at, task }: MeteredRun): Span | undefined {
  const from = reached.pulling ?? reached.provisioning ?? reached.starting;
  const to = end?.aliveUntil ?? at;
  return from === undefined ? undefined : { from, to: task && end ? Math.max(to, from + MINUTE) : to };
}

/** How long a user's run had its container, or with `seatIn` its seat in that one. */
export function heldHours(run: MeteredRun, seatIn: MeteredRun | undefined, period: Span): number {
  return seatIn
    ? sharedHours(period, upPeriod(run), containerPeriod(seatIn))
    : sharedHours(period, containerPeriod(run));
}

export type Prices = Config["fargatePrices"];

export function hourlyCost({ cores, memoryGb, diskGb, arm, spot }: TaskSize, prices: Prices): number {
  const compute = arm
    ? cores * prices.armCpuHour + memoryGb * prices.armMemoryGbHour
    : cores * prices.cpuHour + memoryGb * prices.memoryGbHour;
  const share = spot ? 1 - prices.spotDiscount / 100 : 1;
  return compute * share + Math.max(diskGb - FREE_DISK_GB, 0) * prices.storageGbHour;
}
