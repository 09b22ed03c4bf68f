import { mapInSlices } from "../../../shared/base/slices.ts";
import { EVENT_TYPES, type EventType, History, type HistoryEvent } from "../../../shared/reporting/history/history.ts";
import { eventsBehind } from "../../../shared/reporting/history/look-up.ts";
import type { Store } from "../../../shared/store/store.ts";
import { newestOf } from "../../../shared/store/timeline.ts";
import type { Ctx } from "../core/context.ts";
import type { Variables } from "../core/render.ts";
import { EVENT_SEARCH, type EventRow, eventRow, typesIn } from "../v1/events.ts";
import { exactly, type Row } from "../v1/framework/select.ts";
import { label, number, seconds } from "./format.ts";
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
  "config-changed": "info",
};

const typeLabel = (type: EventType): string => label(type).replace("Sign in", "Sign-in");

function view(event: EventRow): Row {
  return {
    typeLabel: typeLabel(event.type),
    tone: TONES[event.type],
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

export async function eventsPage(c: Ctx, { store }: { store: Store }): Promise<Variables> {
  const { period, periods, query } = chosenPeriod(c, 1);
  const types = await typesIn(c.req.queries("filter[type]"));
  const kinds = await new History(store).readEach(period, MAX_EVENTS_READ, types);
  const events = await withReferenced(c, store, await newestOf(kinds));
  return {
    periods,
    limit: kinds.map(limitOf).find(Boolean),
    types: EVENT_TYPES.map((type) => ({ type, label: typeLabel(type) })),
    table: await table(c, await mapInSlices(events, eventRow), {
      columns: [
        { label: "Time", field: "time" },
        { label: "Event", field: "type" },
        { label: "User", field: "user" },
        { label: "App", field: "app_id" },
        { label: "Details" },
      ],
      searched: EVENT_SEARCH,
      filters: ["type", "user"],
      exportPath: "/events",
      exportQuery: query,
      view,
    }),
  };
}

export async function failuresPage(c: Ctx, { store }: { store: Store }): Promise<Variables> {
  const { period, periods, query } = chosenPeriod(c, 7);
  const failures = await new History(store).readFailures(period, MAX_EVENTS_READ);
  return {
    periods,
    limit: limitOf(failures),
    table: await table(c, await mapInSlices(await withReferenced(c, store, failures), eventRow), {
      columns: [
        { label: "Time", field: "time" },
        { label: "App", field: "app_id" },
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
