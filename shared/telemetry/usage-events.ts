import type { User } from "../access/user.ts";
import { findApp } from "../config/index.ts";
import { type SinkSettings, sinksOf } from "../config/telemetry.ts";
import { idAt } from "../history/ids.ts";
import type { Lifecycle } from "../lifecycle/context.ts";
import type { BerthEvent } from "../lifecycle/events.ts";
import type { Instance } from "../lifecycle/instance.ts";
import { factsOf } from "../lifecycle/runtime-values.ts";
import { createRoots, ExpressionError, evaluateToString, type Roots } from "../spel/index.ts";
import type { Collection } from "../store/collection.ts";
import type { Store } from "../store/store.ts";
import { DAY } from "../time.ts";
import type { RecordMeasures } from "./measures.ts";

/** One row of the usage statistics. Stored while it waits for its sink. */
export interface UsageEvent {
  /** Sorts by time. */
  id: string;
  at: number;
  username: string;
  type: "Login" | "Logout" | "ProxyStart" | "ProxyStop";
  /** The app's id. */
  data?: string;
  attributes: Record<string, string>;
}

interface Occurrence extends Pick<UsageEvent, "type" | "at"> {
  user: User;
  instance?: Instance;
  wasExpired?: boolean;
}

/** An event that has waited for this long is given up, and counted as lost. */
export const MAX_WAIT_MS = 7 * DAY;

/** The events that wait, by the name of their sink and their id. Those of a sink that was removed expire. */
export const waitingEvents = (store: Store): Collection<UsageEvent> =>
  store.collection<UsageEvent>("usage-event", { expiresAt: ({ at }) => at + 4 * MAX_WAIT_MS });

function occurrenceOf(event: BerthEvent, { sealer }: Store): Occurrence | undefined {
  if (event.type === "signed-in") return { type: "Login", at: Date.now(), user: event.user };
  if (event.type === "signed-out") {
    const user = event.user ?? { name: event.userName, groups: [] };
    return { type: "Logout", at: Date.now(), user, wasExpired: event.expired };
  }
  if (event.type !== "up" && event.type !== "stopping") return undefined;
  const { instance } = event;
  const { owner, identity, reached, end, pool } = instance;
  if (pool || reached.ready === undefined) return undefined;
  const user = { ...owner, identity: identity && sealer.open(identity) };
  return { type: end ? "ProxyStop" : "ProxyStart", at: end?.at ?? reached.ready, user, instance };
}

function attributesOf(
  { attributes }: SinkSettings,
  roots: Roots,
  note: (text: string) => void,
): Record<string, string> {
  const values = attributes.flatMap(({ name, expression }) => {
    try {
      return [[name, evaluateToString(expression, roots)]];
    } catch (error) {
      if (!(error instanceof ExpressionError)) throw error;
      note(`The usage attribute ${name} is left empty: ${error.message}`);
      return [];
    }
  });
  return Object.fromEntries(values);
}

/** Leaves the event in the store for each sink. The proxy delivers it, since a Lambda cannot reach into the VPC. */
export async function queueUsageEvent(
  { store, config, log }: Pick<Lifecycle, "store" | "config" | "log">,
  event: BerthEvent,
  record: RecordMeasures,
): Promise<void> {
  const sinks = sinksOf(config());
  const occurrence = sinks.length > 0 && occurrenceOf(event, store);
  if (!occurrence) return;
  const { type, at, user, instance, wasExpired } = occurrence;
  const about = { specId: instance?.appId, proxyId: instance?.id, reason: instance?.end?.reason };
  const roots = createRoots({
    event: { type, timestamp: at, userId: user.name, wasExpired, ...about },
    user,
    instance: instance && factsOf(instance),
    app: instance && findApp(config(), instance.appId),
  });
  const id = idAt(at);
  const writes = sinks.map(async (sink) => {
    try {
      const attributes = attributesOf(sink, roots, (text) => log.debug(text));
      const row = { id, at, username: user.name, type, data: instance?.appId, attributes };
      await waitingEvents(store).put([sink.name, id], row);
    } catch (error) {
      log.warn(`Lost a usage event for ${sink.name}`, error);
      await record([{ name: "berth_usage_events_lost", labels: { sink: sink.name } }]);
    }
  });
  await Promise.all(writes);
}
