import { clock } from "../../base/clock.ts";
import { digest } from "../../base/digest.ts";
import { DAY, MINUTE } from "../../base/time.ts";
import type { Lifecycle } from "../../lifecycle/core/context.ts";
import type { Store } from "../../store/store.ts";
import { idAt } from "../event-ids.ts";
import type { Occurrence } from "../occurrences.ts";
import { writeThroughOutage } from "./backlog.ts";
import { type Entry, entriesOf } from "./entries.ts";
import { History, type HistoryEvent } from "./history.ts";

const MESSAGE_LENGTH = 2000;
/** Replicas notice a new configuration within this time of each other. */
const SAME_CHANGE_MS = 5 * MINUTE;
/** A reference works for as long as an instance's does, even where no history is kept. */
const REFERENCE_MS = 7 * DAY;

function toEvent({ at = clock.now(), message, ...entry }: Entry): HistoryEvent {
  return { ...entry, id: idAt(at), at, message: message?.slice(0, MESSAGE_LENGTH) };
}

/** Whether another replica has just told of the same change of the configuration. */
async function isRepeat(store: Store, event: Occurrence): Promise<boolean> {
  if (!store.shared || (event.type !== "config-changed" && event.type !== "config-refused")) return false;
  const latest = store.collection<{ what: string; at: number }>("config-event");
  // A secret can change under the same revision.
  const isSameRevision = event.type === "config-changed" && event.revision === event.previousRevision;
  const what = digest(`${event.type} ${isSameRevision ? event.message : (event.revision ?? event.message)}`);
  const at = clock.now();
  const changed = await latest.update(["latest"], (last) =>
    last?.what === what && at - last.at < SAME_CHANGE_MS ? undefined : { what, at },
  );
  return changed === undefined;
}

export async function recordHistory(
  { store, config }: Pick<Lifecycle, "store" | "config">,
  occurrence: Occurrence,
): Promise<void> {
  const keepMs = config().historyRetention;
  const entries = entriesOf(occurrence).map(toEvent);
  if (entries.length === 0 || (keepMs > 0 && (await isRepeat(store, occurrence)))) return;
  const history = new History(store);
  const write = (entry: HistoryEvent): Promise<unknown> =>
    Promise.all([
      keepMs > 0 && history.add(entry, keepMs),
      history.index(keepMs > 0 ? entry : { ...entry, address: undefined }, Math.max(keepMs, REFERENCE_MS)),
    ]);
  await Promise.all(entries.map((entry) => writeThroughOutage(store, () => write(entry))));
}
