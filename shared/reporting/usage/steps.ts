import { forEachInSlices, mapInSlices, sortInSlices } from "../../base/slices.ts";
import { DAY, HOUR, MINUTE } from "../../base/time.ts";
import { upPeriod } from "../../model/usage.ts";
import type { Period } from "../../store/timeline.ts";
import type { Run } from "../runs.ts";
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
async function levels(runs: Run[]): Promise<Array<{ at: number; level: number }>> {
  const changes = new Map<number, number>();
  await forEachInSlices(runs, (run) => {
    const up = run.seats ? undefined : upPeriod(run);
    if (!up) return;
    changes.set(up.from, (changes.get(up.from) ?? 0) + 1);
    if (run.end) changes.set(up.to, (changes.get(up.to) ?? 0) - 1);
  });
  let level = 0;
  return mapInSlices(await sortInSlices(changes.keys(), (one, other) => one - other), (at) => {
    level += changes.get(at) ?? 0;
    return { at, level };
  });
}

export async function stepsOf(runs: Run[], period: Period): Promise<Step[]> {
  const steps = slices(period).map(({ from, to }) => ({ from, to, peak: 0, starts: 0, failedStarts: 0, crashes: 0 }));
  await forEachInSlices(await levels(runs), ({ at, level }) => {
    for (const step of steps) if (at < step.to) step.peak = at <= step.from ? level : Math.max(step.peak, level);
  });
  const stepAt = (at = Infinity): Step | undefined => steps.find(({ to }) => at < to);
  await forEachInSlices(runs, (run) => {
    const [first, last] = [stepAt(run.reached.ready), stepAt(run.end?.at)];
    if (first && startedIn(run, first)) first.starts++;
    if (last && endedIn(run, last, "start-failed")) last.failedStarts++;
    if (last && endedIn(run, last, "crashed")) last.crashes++;
  });
  return steps;
}
