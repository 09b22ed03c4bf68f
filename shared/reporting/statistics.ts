import { clock } from "../base/clock.ts";
import { DAY } from "../base/time.ts";
import { type SinkSettings, sinksOf } from "../config/telemetry.ts";
import type { Lifecycle } from "../lifecycle/core/context.ts";
import type { Instance } from "../model/instance.ts";
import { factsOf } from "../model/runtime-values.ts";
import type { User } from "../model/user.ts";
import { createRoots, ExpressionError, evaluateToString, type Roots } from "../spel/index.ts";
import type { Collection } from "../store/collection.ts";
import type { Store } from "../store/store.ts";
import { idAt } from "./event-ids.ts";
import { recordMeasures } from "./metrics/record.ts";
import type { Occurrence } from "./occurrences.ts";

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

interface Source extends Pick<UsageEvent, "type" | "at"> {
  user: User;
  instance?: Instance;
  wasExpired?: boolean;
}

/** An event that has waited for this long is given up, and counted as lost. */
export const MAX_WAIT_MS = 7 * DAY;

/** The events that wait, by the name of their sink and their id. Those of a sink that was removed expire. */
export const waitingEvents = (store: Store): Collection<UsageEvent> =>
  store.collection<UsageEvent>("usage-event", { expiresAt: ({ at }) => at + 4 * MAX_WAIT_MS });

function sourceOf(event: Occurrence, { sealer }: Store): Source | undefined {
  if (event.type === "signed-in") return { type: "Login", at: clock.now(), user: event.user };
  if (event.type === "signed-out") {
    const user = event.user ?? { name: event.userName, groups: [] };
    return { type: "Logout", at: clock.now(), user, wasExpired: event.expired };
  }
  if (event.type !== "started" && event.type !== "ended") return undefined;
  const { instance } = event;
  const { owner, identity, reached, end, kind } = instance;
  if (kind === "pool-container" || reached.ready === undefined) return undefined;
  const user = { ...owner, identity: identity && sealer.open(identity) };
  return { type: end ? "ProxyStop" : "ProxyStart", at: end?.aliveUntil ?? end?.at ?? reached.ready, user, instance };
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
  reporting: Pick<Lifecycle, "store" | "config" | "apps" | "log">,
  occurrence: Occurrence,
): Promise<void> {
  const { store, config, apps, log } = reporting;
  const sinks = sinksOf(config());
  const source = sinks.length > 0 && sourceOf(occurrence, store);
  if (!source) return;
  const { type, at, user, instance, wasExpired } = source;
  const { reason, actor } = instance?.end ?? {};
  const about = { specId: instance?.appId, proxyId: instance?.id, reason, actor };
  const roots = createRoots({
    event: { type, timestamp: at, userId: user.name, wasExpired, ...about },
    user,
    instance: instance && factsOf(instance),
    app: instance && apps().get(instance.appId),
  });
  const id = idAt(at);
  const writes = sinks.map(async (sink) => {
    try {
      const attributes = attributesOf(sink, roots, (text) => log.debug(text));
      const row = { id, at, username: user.name, type, data: instance?.appId, attributes };
      await waitingEvents(store).put([sink.name, id], row);
    } catch (error) {
      log.warn(`Lost a usage event for ${sink.name}`, error);
      await recordMeasures(reporting, [{ name: "berth_usage_events_lost", labels: { sink: sink.name } }]);
    }
  });
  await Promise.all(writes);
}
