import { groupBy } from "../../base/group-by.ts";
import type { Phase, StopReason } from "../../model/instance.ts";
import type { Period } from "../../store/timeline.ts";
import type { Run } from "../runs.ts";
import type { Charge } from "./charges.ts";

export const START_PHASES = ["queued", "provisioning", "pulling", "starting"] as const;

type PhaseTimes = Record<(typeof START_PHASES)[number], number>;

interface Totals {
  /** Users' instances that came up. */
  starts: number;
  failedStarts: number;
  crashes: number;
  hours: number;
  cost?: number;
  idleSeatHours: number;
  idleCost?: number;
  /** The mean time that those starts spent in each phase, in ms. */
  startMs?: PhaseTimes;
}

const isWithin = (at: number | undefined, { from, to }: Period): boolean => at !== undefined && from <= at && at < to;

export const startedIn = (run: Run, period: Period): boolean => !run.seats && isWithin(run.reached.ready, period);

export const endedIn = ({ end }: Run, period: Period, reason: StopReason): boolean =>
  end?.reason === reason && isWithin(end.at, period);

/** A phase lasts until the next is reached. Docker pulls before it provisions and Fargate after, so time decides. */
function meanPhaseTimes(runs: Run[]): PhaseTimes {
  const times = { queued: 0, provisioning: 0, pulling: 0, starting: 0 };
  for (const { reached } of runs) {
    const since = (phase: Phase): number => reached[phase] ?? 0;
    const phases = START_PHASES.filter((phase) => phase in reached).sort((one, other) => since(one) - since(other));
    for (const [index, phase] of phases.entries()) times[phase] += since(phases[index + 1] ?? "ready") - since(phase);
  }
  for (const phase of START_PHASES) times[phase] /= runs.length;
  return times;
}

export function totalsOf(charges: Charge[], period: Period): Totals {
  const runs = charges.map(({ run }) => run);
  const started = runs.filter((run) => startedIn(run, period));
  const sum = (field: Exclude<keyof Charge, "run">): number =>
    charges.reduce((total, charge) => total + (charge[field] ?? 0), 0);
  const isPriced = charges.some(({ cost, idleCost }) => (cost ?? idleCost) !== undefined);
  return {
    starts: started.length,
    failedStarts: runs.filter((run) => endedIn(run, period, "start-failed")).length,
    crashes: runs.filter((run) => endedIn(run, period, "crashed")).length,
    hours: sum("hours"),
    cost: isPriced ? sum("cost") : undefined,
    idleSeatHours: sum("idleSeatHours"),
    idleCost: isPriced ? sum("idleCost") : undefined,
    startMs: started.length > 0 ? meanPhaseTimes(started) : undefined,
  };
}

type Grouping = "app" | "user" | "both";

export type GroupTotals = Totals & { appId?: string; user?: string };

const isUsed = ({ starts, failedStarts, crashes, hours, cost = 0, idleSeatHours }: Totals): boolean =>
  starts + failedStarts + crashes + hours + cost + idleSeatHours > 0;

/** Most hours first. Pre-started containers are no user's, so by user they make a group without one. */
export function totalsBy(by: Grouping, charges: Charge[], period: Period): GroupTotals[] {
  const keyOf = ({ run }: Charge): string =>
    JSON.stringify({ appId: by === "user" ? undefined : run.appId, user: by === "app" ? undefined : run.user });
  return [...groupBy(charges, keyOf)]
    .sort(([one], [other]) => (one < other ? -1 : 1))
    .map(([key, group]): GroupTotals => ({ ...JSON.parse(key), ...totalsOf(group, period) }))
    .filter(isUsed)
    .sort((one, other) => other.hours - one.hours);
}
