import { hasOwnContainer, type Instance } from "../../model/instance.ts";
import type { Lifecycle } from "../core/context.ts";

const LOG_TAIL_LINES = 50;
const LOG_LINE_LENGTH = 1000;

function readOwn({ backend, log }: Lifecycle, instance: Instance): Promise<string[]> {
  return backend.logs(instance.container ?? { id: instance.id }, LOG_TAIL_LINES).catch((error) => {
    log.about(instance).warn("Could not read the container's last output", error);
    return [];
  });
}

/** Of the pre-started container that a seat failed with. Its own stop keeps its output, and then removes it. */
async function readShared(lifecycle: Lifecycle, id: string): Promise<string[]> {
  const { instances } = lifecycle.store;
  const container = await instances.get(id);
  if (!container) return [];
  const lines = container.end?.failure?.logTail ?? (await readOwn(lifecycle, container));
  return lines.length > 0 ? lines : ((await instances.get(id))?.end?.failure?.logTail ?? []);
}

/** Puts the last output of a failure into the instance's record, which outlives the container. */
export async function keepLogTail(lifecycle: Lifecycle, instance: Instance): Promise<void> {
  const { store, log } = lifecycle;
  const { id, seat, end } = instance;
  if (!end?.failure || end.failure.logTail) return;
  const sharedId = end.failure.warmContainerId ?? seat?.id;
  if (!sharedId && !hasOwnContainer(instance)) return;
  const lines = await (sharedId ? readShared(lifecycle, sharedId) : readOwn(lifecycle, instance));
  if (lines.length === 0) return;
  const logTail = lines.map((line) => line.slice(0, LOG_LINE_LENGTH));
  const failure = { ...end.failure, logTail };
  const kept = await store.instances.update(id, (current) =>
    current.end?.failure?.logTail ? undefined : { end: { ...end, failure } },
  );
  if (kept && !sharedId) for (const line of logTail.slice(-10)) log.about(instance).warn(`Last output: ${line}`);
}
