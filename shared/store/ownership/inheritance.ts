import pMap from "p-map";
import { clock } from "../../base/clock.ts";
import { type Instance, isActive } from "../../model/instance.ts";
import type { CollectionName } from "../collections.ts";
import type { Store } from "../store.ts";

/** What only the original may act on. It delivers the usage events that were waiting, too. */
const THE_ORIGINALS: CollectionName[] = [
  "claim",
  "start",
  "heartbeat",
  "spare",
  "seat-wait",
  "pool",
  "log-bookmark",
  "usage-event",
  "usage-batch",
  "ecs-launch",
  "ecs-watch",
  "ecs-watched",
  "ecs-address",
  "ecs-definition",
  "kubernetes-launch",
  "kubernetes-object-user",
];

const CONCURRENT = { concurrency: 32 };

/** The instances that a restored store has on record. Either step may be repeated. */
interface Inheritance {
  /** Marks them, so that one whose container has gone since does not count as a crash. */
  accept(): Promise<unknown>;
  /** Ends them in this store alone. No back end and no report hears of it. */
  renounce(): Promise<unknown>;
}

export async function readInheritance(store: Store): Promise<Inheritance> {
  const instances = await store.instances.listCurrent();
  const copiedAt = (await store.heartbeatCoverage.get(["this"]))?.until ?? clock.now();
  const lastKnownOf = ({ updatedAt, restoredFrom }: Instance): number => restoredFrom ?? Math.max(updatedAt, copiedAt);
  const deletions = await pMap(THE_ORIGINALS, async (name) => {
    const collection = store.collection(name);
    return (await collection.all()).map((entry) => () => collection.deleteUnchanged(entry));
  });

  const mark = (instance: Instance): Promise<unknown> =>
    store.instances.update(instance.id, (current) =>
      isActive(current) ? { restoredFrom: lastKnownOf(current) } : undefined,
    );
  const end = (instance: Instance): Promise<void> =>
    store.instances.archive({
      ...instance,
      status: "Stopped",
      end: instance.end ?? { reason: "restored", at: lastKnownOf(instance) },
      identity: undefined,
      resolved: instance.resolved && { ...instance.resolved, secrets: undefined },
      updatedAt: clock.now(),
    });
  return {
    accept: () => pMap(instances, mark, CONCURRENT),
    renounce: () =>
      pMap([...deletions.flat(), ...instances.map((one) => () => end(one))], (step) => step(), CONCURRENT),
  };
}
