import type { TaskSize } from "../../model/container.ts";
import { type Instance, isSite } from "../../model/instance.ts";
import type { MeteredRun, Prices } from "../../model/usage.ts";
import { heldHours, hourlyCost, meteredRunOf, sharedHours, upPeriod } from "../../model/usage.ts";
import type { Period } from "../../store/timeline.ts";

/** What some runs have used. Stored. It holds no money, so that new prices apply to the whole month, as in the reports. */
export interface Use {
  hours: number;
  /** Hours of Fargate tasks, by their size as JSON. A seat has its share of them. */
  taskHours?: Record<string, number>;
}

/** A use at the prices in force. There is no cost where nothing ran on Fargate. */
export interface Amounts {
  hours: number;
  cost?: number;
}

export function useOfRun(run: MeteredRun, seatIn: MeteredRun | undefined, period: Period): Use {
  const hours = sharedHours(period, upPeriod(run));
  const { task, seats = 1 } = seatIn ?? run;
  return task ? { hours, taskHours: { [JSON.stringify(task)]: heldHours(run, seatIn, period) / seats } } : { hours };
}

export const useOfInstance = (instance: Instance, seatIn: Instance | undefined, period: Period, now: number): Use =>
  isSite(instance) ? { hours: 0 } : useOfRun(meteredRunOf(instance, now), seatIn && meteredRunOf(seatIn, now), period);

export function sumOf(uses: Use[]): Use {
  const sum: Use = { hours: 0 };
  for (const { hours, taskHours = {} } of uses) {
    sum.hours += hours;
    for (const [size, held] of Object.entries(taskHours)) {
      sum.taskHours ??= {};
      sum.taskHours[size] = (sum.taskHours[size] ?? 0) + held;
    }
  }
  return sum;
}

export function amountsOf({ hours, taskHours }: Use, prices: Prices): Amounts {
  if (!taskHours) return { hours };
  const costs = Object.entries(taskHours).map(
    ([size, held]) => held * hourlyCost(JSON.parse(size) as TaskSize, prices),
  );
  return { hours, cost: costs.reduce((sum, cost) => sum + cost, 0) };
}
