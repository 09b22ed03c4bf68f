import { flatMapInSlices, forEachInSlices, mapInSlices } from "../../base/slices.ts";
import { HOUR, MINUTE } from "../../base/time.ts";
import type { Config } from "../../config/index.ts";
import type { TaskSize } from "../../model/container.ts";
import { FREE_DISK_GB } from "../../model/container.ts";
import type { Period } from "../../store/timeline.ts";
import type { Run } from "../runs.ts";

/** What one run used within a period. Costs are absent where it did not run on Fargate. */
export interface Charge {
  run: Run;
  /** That a user's instance was up. */
  hours: number;
  cost?: number;
  /** That the seats of a pre-started container had nobody in them. */
  idleSeatHours: number;
  idleCost?: number;
}

function sharedHours(...periods: Array<Period | undefined>): number {
  const from = Math.max(...periods.map((period) => period?.from ?? Infinity));
  const to = Math.min(...periods.map((period) => period?.to ?? -Infinity));
  return Math.max(to - from, 0) / HOUR;
}

export function upPeriod({ reached: { ready }, end, at }: Run): Period | undefined {
  return ready === undefined ? undefined : { from: ready, to: end?.at ?? at };
}

/** Fargate charges from the pull until the task is gone, and for a minute at least. */
function containerPeriod({ reached, end, at, task }: Run): Period | undefined {
  const from = reached.pulling ?? reached.provisioning ?? reached.starting;
  return from === undefined ? undefined : { from, to: task && end ? Math.max(at, from + MINUTE) : at };
}

/** A seat costs its share of the container. What no user's seat accounts for is idle. */
export async function chargesOf(runs: Run[], period: Period, prices: Prices): Promise<Charge[]> {
  const containers = new Map<string, Run>();
  await forEachInSlices(runs, (run) => run.seats && containers.set(run.id, run));
  const costOf = ({ task, seats = 1 }: Run, hours: number): number | undefined =>
    task && (hourlyCost(task, prices) * hours) / seats;
  const heldHours = new Map<string, number>();

  const ofUsers = await flatMapInSlices(runs, (run): Charge | [] => {
    if (run.seats) return [];
    const hours = sharedHours(period, upPeriod(run));
    const container = containers.get(run.seatIn ?? "");
    if (!container)
      return { run, hours, idleSeatHours: 0, cost: costOf(run, sharedHours(period, containerPeriod(run))) };
    const held = sharedHours(period, upPeriod(run), containerPeriod(container));
    heldHours.set(container.id, (heldHours.get(container.id) ?? 0) + held);
    return { run, hours, idleSeatHours: 0, cost: costOf(container, held) };
  });
  const ofContainers = await mapInSlices(containers.values(), (run): Charge => {
    const offered = sharedHours(period, containerPeriod(run)) * (run.seats ?? 1);
    const idleSeatHours = Math.max(offered - (heldHours.get(run.id) ?? 0), 0);
    return { run, hours: 0, idleSeatHours, idleCost: costOf(run, idleSeatHours) };
  });
  return ofUsers.concat(ofContainers);
}

type Prices = Config["fargatePrices"];

export function hourlyCost({ cores, memoryGb, diskGb, arm, spot }: TaskSize, prices: Prices): number {
  const compute = arm
    ? cores * prices.armCpuHour + memoryGb * prices.armMemoryGbHour
    : cores * prices.cpuHour + memoryGb * prices.memoryGbHour;
  const share = spot ? 1 - prices.spotDiscount / 100 : 1;
  return compute * share + Math.max(diskGb - FREE_DISK_GB, 0) * prices.storageGbHour;
}
