import { filterInSlices, forEachInSlices, mapInSlices, sortInSlices } from "../../base/slices.ts";
import type { Phase, StopReason } from "../../model/instance.ts";
import type { Period } from "../../store/timeline.ts";
import { isFailure } from "../history/history.ts";
import type { Run } from "../runs.ts";
import type { Charge } from "./charges.ts";

export const START_PHASES = ["queued", "provisioning", "pulling", "starting"] as const;

type PhaseTimes = Record<(typeof START_PHASES)[number], number>;

interface Totals {
  /** Users' instances that came up. */
  starts: number;
  failedStarts: number;
  crashes: number;
  /** Pre-started containers that failed to start or crashed. The two above are of users' instances. */
  warmFailures: number;
  hours: number;
  cost?: number;
  idleSeatHours: number;
  idleCost?: number;
  /** The mean time that those starts spent in each phase, in ms. */
  startMs?: PhaseTimes;
}

const isWithin = (at: number | undefined, { from, to }: Period): boolean => at !== undefined && from <= at && at < to;

export const startedIn = (run: Run, period: Period): boolean => !run.seats && isWithin(run.reached.ready, period);

/** Of a user's instance. A pre-started container that fails is counted through the users whom it fails. */
export const endedIn = ({ seats, end }: Run, period: Period, reason: StopReason): boolean =>
  !seats && end?.reason === reason && isWithin(end.at, period);

/** Totals in the making. `phaseMs` is of all the starts together. */
interface Sums extends Required<Omit<Totals, "startMs">> {
  isPriced: boolean;
  phaseMs: PhaseTimes;
}

const noSums = (): Sums => ({
  starts: 0,
  failedStarts: 0,
  crashes: 0,
  warmFailures: 0,
  hours: 0,
  cost: 0,
  idleSeatHours: 0,
  idleCost: 0,
  isPriced: false,
  phaseMs: { queued: 0, provisioning: 0, pulling: 0, starting: 0 },
});

/** A phase lasts until the next is reached. Docker pulls before it provisions and Fargate after, so time decides. */
function addPhaseTimes(times: PhaseTimes, { reached }: Run): void {
  const since = (phase: Phase): number => reached[phase] ?? 0;
  const phases = START_PHASES.filter((phase) => phase in reached).sort((one, other) => since(one) - since(other));
  for (const [index, phase] of phases.entries()) times[phase] += since(phases[index + 1] ?? "ready") - since(phase);
}

function add(sums: Sums, { run, hours, cost, idleSeatHours, idleCost }: Charge, period: Period): void {
  if (startedIn(run, period)) {
    sums.starts++;
    addPhaseTimes(sums.phaseMs, run);
  }
  if (endedIn(run, period, "start-failed")) sums.failedStarts++;
  if (endedIn(run, period, "crashed")) sums.crashes++;
  if (run.seats && run.end && isFailure(run.end.reason) && isWithin(run.end.at, period)) sums.warmFailures++;
  sums.hours += hours;
  sums.cost += cost ?? 0;
  sums.idleSeatHours += idleSeatHours;
  sums.idleCost += idleCost ?? 0;
  sums.isPriced ||= (cost ?? idleCost) !== undefined;
}

function toTotals({
  starts,
  failedStarts,
  crashes,
  warmFailures,
  hours,
  cost,
  idleSeatHours,
  idleCost,
  isPriced,
  phaseMs,
}: Sums): Totals {
  const startMs = { ...phaseMs };
  for (const phase of START_PHASES) startMs[phase] /= starts;
  return {
    starts,
    failedStarts,
    crashes,
    warmFailures,
    hours,
    cost: isPriced ? cost : undefined,
    idleSeatHours,
    idleCost: isPriced ? idleCost : undefined,
    startMs: starts > 0 ? startMs : undefined,
  };
}

export async function totalsOf(charges: Charge[], period: Period): Promise<Totals> {
  const sums = noSums();
  await forEachInSlices(charges, (charge) => add(sums, charge, period));
  return toTotals(sums);
}

type Grouping = "app" | "user" | "both";

export type GroupTotals = Totals & { appId?: string; user?: string };

const isUsed = ({ starts, failedStarts, crashes, warmFailures, hours, cost = 0, idleSeatHours }: Totals): boolean =>
  starts + failedStarts + crashes + warmFailures + hours + cost + idleSeatHours > 0;

/** Most hours first. Pre-started containers are no user's, so by user they are left out, and by both they make a group without one. */
export async function totalsBy(by: Grouping, charges: Charge[], period: Period): Promise<GroupTotals[]> {
  const keyOf = ({ run }: Charge): string =>
    JSON.stringify({ appId: by === "user" ? undefined : run.appId, user: by === "app" ? undefined : run.user });
  const groups = new Map<string, Sums>();
  await forEachInSlices(charges, (charge) => {
    if (by === "user" && charge.run.seats) return;
    const key = keyOf(charge);
    const sums = groups.get(key) ?? noSums();
    groups.set(key, sums);
    add(sums, charge, period);
  });
  const sorted = await sortInSlices(
    groups,
    ([key, sums], [otherKey, other]) => other.hours - sums.hours || (key < otherKey ? -1 : 1),
  );
  const totals = await mapInSlices(
    sorted,
    ([key, sums]): GroupTotals => Object.assign(toTotals(sums), JSON.parse(key)),
  );
  return filterInSlices(totals, isUsed);
}
