import { DAY, HOUR, MINUTE } from "../../base/time.ts";
import type { Period } from "../../store/timeline.ts";
import type { Run } from "../runs.ts";
import { upPeriod } from "./charges.ts";
import { endedIn, startedIn } from "./totals.ts";

/** A slice of a period. */
export interface Step extends Period {
  /** The most users' instances that were up at one moment. */
  peak: number;
  starts: number;
  failedStarts: number;
  crashes: number;
}

const MAX_STEPS = 100;
const STEP_SIZES = [MINUTE, 5 * MINUTE, 30 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY];

/** Cuts a period at round times in UTC. */
function slices({ from, to }: Period): Period[] {
  const least = (to - from) / MAX_STEPS;
  const size = STEP_SIZES.find((offered) => offered >= least) ?? Math.ceil(least / DAY) * DAY;
  const periods: Period[] = [];
  for (let start = from; start < to; start = periods.at(-1)?.to ?? to) {
    periods.push({ from: start, to: Math.min((Math.floor(start / size) + 1) * size, to) });
  }
  return periods;
}

/** How many are up from each moment on at which that changes. */
function levels(runs: Run[]): Array<{ at: number; level: number }> {
  const changes = new Map<number, number>();
  for (const run of runs) {
    const up = run.seats ? undefined : upPeriod(run);
    if (!up) continue;
    changes.set(up.from, (changes.get(up.from) ?? 0) + 1);
    if (run.end) changes.set(up.to, (changes.get(up.to) ?? 0) - 1);
  }
  let level = 0;
  return [...changes]
    .sort(([one], [other]) => one - other)
    .map(([at, change]) => {
      level += change;
      return { at, level };
    });
}

export function stepsOf(runs: Run[], period: Period): Step[] {
  const moments = levels(runs);
  return slices(period).map((slice) => {
    const step = { ...slice, peak: 0, starts: 0, failedStarts: 0, crashes: 0 };
    for (const { at, level } of moments) {
      if (at >= slice.to) break;
      step.peak = at <= slice.from ? level : Math.max(step.peak, level);
    }
    for (const run of runs) {
      if (startedIn(run, slice)) step.starts++;
      if (endedIn(run, slice, "start-failed")) step.failedStarts++;
      if (endedIn(run, slice, "crashed")) step.crashes++;
    }
    return step;
  });
}
