import { clock } from "../../../shared/base/clock.ts";
import { isInstanceId } from "../../../shared/model/instance-id.ts";
import { isPooled } from "../../../shared/model/pool.ts";
import { EVENT_TYPES, type EventType, History, type HistoryEvent } from "../../../shared/reporting/history/history.ts";
import { eventsBehind, withoutLabel } from "../../../shared/reporting/history/look-up.ts";
import type { Store } from "../../../shared/store/store.ts";
import { newestOf } from "../../../shared/store/timeline.ts";
import type { Ctx } from "../core/context.ts";
import type { Variables } from "../core/render.ts";
import { EVENT_SEARCH, type EventRow, eventRows, typesIn } from "../v1/events.ts";
import { isoTime } from "../v1/framework/api.ts";
import { exactly, type Row } from "../v1/framework/select.ts";
import { label, number, seconds } from "./format.ts";
import { historyNote } from "./history-note.ts";
import { chosenPeriod } from "./periods.ts";
import { table } from "./table.ts";

const MAX_EVENTS_READ = 10_000;

const TONES: Partial<Record<EventType, string>> = {
  started: "success",
  "start-failed": "danger",
  crashed: "danger",
  "config-refused": "danger",
  "sign-in-failed": "warning",
  refused: "warning",
  "server-error": "danger",
  "user-blocked": "danger",
  "user-unblocked": "info",
  "key-created": "info",
  "key-revoked": "info",
  "admin-action": "info",
  publishing: "info",
  "config-changed": "info",
};

const typeLabel = (type: EventType): string => label(type).replace("Sign in", "Sign-in");

function view(event: EventRow): Row {
  return {
    typeLabel: typeLabel(event.type),
    tone: TONES[event.type],
    // Only a check of a password records no cause.
    message: event.message ?? (event.type === "sign-in-failed" ? "The name or the password was not accepted." : null),
    userFilter: event.user && exactly(event.user),
    reasonLabel: event.reason && label(event.reason),
    duration: seconds(event.duration_seconds),
  };
}

const limitOf = (events: unknown[]): string | undefined =>
  events.length < MAX_EVENTS_READ ? undefined : number(MAX_EVENTS_READ);

/** A search for a reference finds its event outside the period too. */
async function withReferenced(c: Ctx, store: Store, events: HistoryEvent[]): Promise<HistoryEvent[]> {
  const found = (await eventsBehind(store, c.req.query("search"))) ?? [];
  return [...events, ...found.filter(({ id }) => !events.some((event) => event.id === id))];
}

/** The instance whose id is searched for. Users are shown that as a reference, also of one that has not failed. */
export async function referencedInstance(c: Ctx, store: Store): Promise<Row | undefined> {
  const id = withoutLabel(c.req.query("search")).trim().toLowerCase();
  const instance = isInstanceId(id) ? await store.instances.get(id) : undefined;
  if (!instance) return undefined;
  const { settings, owner, end, status } = instance;
  const going = status === "New" ? "is starting" : "is running";
  return {
    id,
    title: `${settings.displayName} of ${isPooled(instance) ? "the warm pool" : owner.name}`,
    state: end ? `has ended (${label(end.reason).toLowerCase()})` : going,
  };
}

async function eventTable(c: Ctx, events: HistoryEvent[], exportQuery: Record<string, string>): Promise<Row> {
  return table(c, await eventRows(c, events), {
    columns: [
      { label: "Time", field: "time" },
      { label: "Event", field: "type" },
      { label: "User", field: "user" },
      { label: "Address", field: "address" },
      { label: "App", field: "app_name" },
      { label: "Details" },
    ],
    searched: EVENT_SEARCH,
    filters: ["type", "user"],
    exportPath: "/events",
    exportQuery,
    view,
  });
}

export async function eventsPage(c: Ctx, { store }: { store: Store }): Promise<Variables> {
  const { period, periods, query } = chosenPeriod(c, 1);
  const types = await typesIn(c.req.queries("filter[type]"));
  const kinds = await new History(store).readEach(period, MAX_EVENTS_READ, types);
  return {
    periods,
    limit: kinds.map(limitOf).find(Boolean),
    historyNote: historyNote(c.var.config, period),
    referenced: await referencedInstance(c, store),
    types: EVENT_TYPES.map((type) => ({ type, label: typeLabel(type) })),
    table: await eventTable(c, await withReferenced(c, store, await newestOf(kinds)), query),
  };
}

/** For an instance whose record is no longer kept. Undefined when the history has nothing of it either. */
export async function expiredInstancePage(c: Ctx, store: Store, id: string): Promise<Variables | undefined> {
  if (!isInstanceId(id)) return undefined;
  const ever = { from: 1, to: clock.now() + 1 };
  const kinds = await new History(store).readEach(ever, MAX_EVENTS_READ, ["started", "crashed"]);
  const known = [...kinds.flat(), ...((await eventsBehind(store, id)) ?? [])];
  const own = new Map(known.filter(({ instanceId }) => instanceId === id).map((event) => [event.id, event]));
  const events = await newestOf([[...own.values()]]);
  const [last] = await eventRows(c, events);
  if (!last) return undefined;
  return {
    expired: { id, title: `${last.app_name} of ${last.user ?? "the warm pool"}` },
    table: await eventTable(c, events, { from: isoTime(events.at(-1)?.at ?? 1), "filter[instance_id]": id }),
  };
}

export async function failuresPage(c: Ctx, { store }: { store: Store }): Promise<Variables> {
  const { period, periods, query } = chosenPeriod(c, 7);
  const failures = await new History(store).readFailures(period, MAX_EVENTS_READ);
  return {
    periods,
    limit: limitOf(failures),
    historyNote: historyNote(c.var.config, period),
    referenced: await referencedInstance(c, store),
    table: await table(c, await eventRows(c, await withReferenced(c, store, failures)), {
      columns: [
        { label: "Time", field: "time" },
        { label: "App", field: "app_name" },
        { label: "What failed", field: "type" },
        { label: "Reason", field: "reason" },
        { label: "Actions" },
      ],
      searched: EVENT_SEARCH,
      exportPath: "/events",
      exportQuery: { ...query, "filter[type]": "start-failed,crashed" },
      view,
    }),
  };
}
