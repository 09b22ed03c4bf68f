import { type Period, Timeline } from "../history/timeline.ts";
import type { Instance, StopReason } from "../lifecycle/instance.ts";
import type { Store } from "../store/store.ts";
import type { TaskSize } from "./prices.ts";

/** What usage is worked out from: one instance, or one pre-started container. Stored. */
export interface Run {
  id: string;
  appId: string;
  /** Absent for a pre-started container. */
  user?: string;
  /** The seats of a pre-started container. */
  seats?: number;
  /** The pre-started container that it sat in. */
  seatIn?: string;
  reached: Instance["reached"];
  end?: { at: number; reason: StopReason };
  /** When its container was gone. For one that is still there, now. */
  at: number;
  /** Only for one that had a Fargate task of its own. */
  task?: TaskSize;
}

export function runOf(instance: Instance, now: number): Run {
  const { id, appId, owner, pool, seat, reached, end, container, resolved } = instance;
  return {
    id,
    appId,
    user: pool ? undefined : owner.name,
    seats: pool?.seats,
    seatIn: seat?.id,
    reached,
    end: end && { at: end.at, reason: end.reason },
    at: instance.status === "Stopped" ? instance.updatedAt : now,
    task: container && resolved?.task,
  };
}

export const endedRuns = (store: Store): Timeline<Run> => new Timeline(store, "run");

/** How many ended runs are held in memory for one answer. */
const MOST_RUNS = 100_000;

export interface KnownRuns {
  runs: Run[];
  /** From when on no run is missing. It is after the period's start when more than `MOST_RUNS` have ended since. */
  completeFrom: number;
}

/** Every run that can overlap a period. `current` is read first, so that one that ends meanwhile is not missed. */
export async function runsIn(store: Store, { from }: Period, current: Instance[]): Promise<KnownRuns> {
  const now = Date.now();
  const ended = await endedRuns(store).read({ from, to: now + 1 }, MOST_RUNS + 1);
  const running = current.filter(({ claims }) => claims).map((instance) => runOf(instance, now));
  const firstLeftOut = ended[MOST_RUNS];
  return {
    runs: [...new Map([...running, ...ended].map((run) => [run.id, run])).values()],
    completeFrom: firstLeftOut ? firstLeftOut.at + 1 : from,
  };
}
