import { digest } from "../digest.ts";
import type { Lifecycle } from "../lifecycle/context.ts";
import type { BerthEvent } from "../lifecycle/events.ts";
import type { Store } from "../store/store.ts";
import { MINUTE } from "../time.ts";
import { endedRuns, runOf } from "../usage/runs.ts";
import { type Entry, entriesOf } from "./entries.ts";
import { History, type HistoryEvent } from "./history.ts";
import { idAt } from "./ids.ts";

const MESSAGE_LENGTH = 2000;
/** Replicas notice a new configuration within this time of each other. */
const SAME_CHANGE_MS = 5 * MINUTE;

function toEvent({ at = Date.now(), message, ...entry }: Entry): HistoryEvent {
  return { ...entry, id: idAt(at), at, message: message?.slice(0, MESSAGE_LENGTH) };
}

/** Whether another replica has just told of the same change of the configuration. */
async function isRepeat(store: Store, event: BerthEvent): Promise<boolean> {
  if (!store.shared || (event.type !== "config-changed" && event.type !== "config-refused")) return false;
  const latest = store.collection<{ what: string; at: number }>("config-event");
  const what = digest(`${event.type} ${event.revision ?? event.message}`);
  const at = Date.now();
  const changed = await latest.update(["latest"], (last) =>
    last?.what === what && at - last.at < SAME_CHANGE_MS ? undefined : { what, at },
  );
  return changed === undefined;
}

/** Keeps what happens in this process. Each process that emits events attaches it once. */
export function recordHistory({ store, events, config }: Pick<Lifecycle, "store" | "events" | "config">): void {
  const history = new History(store);
  const runs = endedRuns(store);
  events.on(async (event) => {
    const keepMs = config().historyRetention;
    const entries = entriesOf(event).map(toEvent);
    if (keepMs <= 0 || (await isRepeat(store, event))) return;
    if (event.type === "stopped") await runs.add(runOf(event.instance, Date.now()), keepMs);
    await Promise.all(entries.map((entry) => history.add(entry, keepMs)));
  });
}
