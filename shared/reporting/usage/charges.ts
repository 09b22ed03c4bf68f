import { flatMapInSlices, forEachInSlices, mapInSlices } from "../../base/slices.ts";
import { containerPeriod, heldHours, hourlyCost, type Prices, sharedHours, upPeriod } from "../../model/usage.ts";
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

/** A seat costs its share of the container. What no user's seat accounts for is idle. */
export async function chargesOf(runs: Run[], period: Period, prices: Prices): Promise<Charge[]> {
  const containers = new Map<string, Run>();
  await forEachInSlices(runs, (run) => run.seats && containers.set(run.id, run));
  const costOf = ({ task, seats = 1 }: Run, hours: number): number | undefined =>
    task && (hourlyCost(task, prices) * hours) / seats;
  const heldBySeats = new Map<string, number>();

  const ofUsers = await flatMapInSlices(runs, (run): Charge | [] => {
    if (run.seats) return [];
    const hours = sharedHours(period, upPeriod(run));
    const container = containers.get(run.seatIn ?? "");
    const held = heldHours(run, container, period);
    if (container) heldBySeats.set(container.id, (heldBySeats.get(container.id) ?? 0) + held);
    return { run, hours, idleSeatHours: 0, cost: costOf(container ?? run, held) };
  });
  const ofContainers = await mapInSlices(containers.values(), (run): Charge => {
    const offered = sharedHours(period, containerPeriod(run)) * (run.seats ?? 1);
    const idleSeatHours = Math.max(offered - (heldBySeats.get(run.id) ?? 0), 0);
    return { run, hours: 0, idleSeatHours, idleCost: costOf(run, idleSeatHours) };
  });
  return ofUsers.concat(ofContainers);
}
