import { isInstanceId } from "../../model/instance-id.ts";
import type { Store } from "../../store/store.ts";
import { occurrenceOf } from "../occurrences.ts";
import { entriesOf } from "./entries.ts";
import { History, type HistoryEvent, isFailure, isReference } from "./history.ts";

/** The reference in a line that was pasted from a page or from the log. Any other text stays as it is. */
export function withoutLabel(text = ""): string {
  const found = /\breference(?: for support)?:?\s*([\w-]+)/i.exec(text)?.[1]?.toLowerCase() ?? "";
  return isReference(found) || isInstanceId(found) ? found : text;
}

/**
 * The event that a reference names, whenever it happened and whether or not a history is kept. Undefined when only a
 * search of the history could find one.
 */
export async function eventsBehind(store: Store, text = ""): Promise<HistoryEvent[] | undefined> {
  const reference = withoutLabel(text).trim().toLowerCase();
  const history = new History(store);
  const indexed = await history.byReference(reference);
  if (indexed) return [indexed];
  // A failure's event can be lost, or be an earlier release's. Its instance's record says the same.
  const instance = isInstanceId(reference) ? await store.instances.get(reference) : undefined;
  const ended = instance && occurrenceOf({ type: "stopping", instance });
  const failure = ended && entriesOf(ended).find(({ type }) => isFailure(type));
  if (failure?.at === undefined) return undefined;
  const { at } = failure;
  const recorded = await history.readFailures({ from: at, to: at + 1 }, 1000);
  return [recorded.find(({ instanceId }) => instanceId === reference) ?? { ...failure, id: reference, at }];
}
