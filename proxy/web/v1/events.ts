import { z } from "@hono/zod-openapi";
import { mapInSlices } from "../../../shared/base/slices.ts";
import { SECOND } from "../../../shared/base/time.ts";
import type { AppCatalog } from "../../../shared/catalog/catalog.ts";
import { EVENT_TYPES, History, type HistoryEvent, referenceOf } from "../../../shared/reporting/history/history.ts";
import { eventsBehind } from "../../../shared/reporting/history/look-up.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Ctx } from "../core/context.ts";
import type { Api } from "./framework/api.ts";
import { createApi, invalid, isoTime, timestamp } from "./framework/api.ts";
import { serveList } from "./framework/list.ts";
import { periodOf, periodParameters } from "./framework/period.ts";
import { select } from "./framework/select.ts";
import { includeApp } from "./records/app.ts";

const MAX_EVENTS = 100_000;

const text = z.string().nullable();

const eventSchema = z
  .object({
    id: z.string(),
    time: timestamp,
    type: z.enum(EVENT_TYPES),
    user: text.describe("Whom it concerns."),
    actor: text.describe("Who caused it."),
    app_id: text,
    instance_id: text,
    reason: text.describe("A stop's reason, a failure's code or an admin's action."),
    phase: text.describe("How far a failed instance had come."),
    message: text,
    remedy: text,
    revision: text.describe("Of the configuration."),
    duration_seconds: z.number().nullable().describe("How long a start took, or how long an instance ran."),
    address: text.describe("The client's IP address."),
    method: text.describe("The login method."),
    reference: text.describe("What the user was shown. That of a failure is its instance's id."),
    app_name: text.describe("As configured now."),
  })
  .openapi("Event");

export type EventRow = z.output<typeof eventSchema>;

export const EVENT_SEARCH = [
  "type",
  "user",
  "actor",
  "app_id",
  "app_name",
  "^instance_id",
  "reason",
  "message",
  "address",
  "method",
  "^reference",
] as const;

function eventRow(event: HistoryEvent, apps: AppCatalog): EventRow {
  return {
    id: event.id,
    time: isoTime(event.at),
    type: event.type,
    user: event.user ?? null,
    actor: event.actor ?? null,
    app_id: event.appId ?? null,
    instance_id: event.instanceId ?? null,
    reason: event.reason ?? null,
    phase: event.phase ?? null,
    message: event.message ?? null,
    remedy: event.remedy ?? null,
    revision: event.revision ?? null,
    duration_seconds: event.durationMs === undefined ? null : event.durationMs / SECOND,
    address: event.address ?? null,
    method: event.method ?? null,
    reference: referenceOf(event) ?? null,
    app_name: event.appId === undefined ? null : (apps.get(event.appId)?.displayName ?? event.appId),
  };
}

export const eventRows = (c: Ctx, events: HistoryEvent[]): Promise<EventRow[]> =>
  mapInSlices(events, (event) => eventRow(event, c.var.apps));

/** The types that a filter lets through. */
export async function typesIn(filter: string[] = []): Promise<string[]> {
  const kept = await select(
    EVENT_TYPES.map((type) => ({ type })),
    { filter: { type: filter } },
  );
  return kept.map(({ type }) => type);
}

export function eventApi(store: Store): Api {
  const api = createApi();

  serveList(api, {
    path: "/events",
    what: "events, newest first",
    row: eventSchema,
    searched: EVENT_SEARCH,
    query: periodParameters,
    includes: { app: includeApp(store) },
    async load(c, query, filter) {
      const period = periodOf(query);
      const found = await eventsBehind(store, filter.reference?.length === 1 ? filter.reference[0] : undefined);
      const events = found ?? (await new History(store).read(period, MAX_EVENTS + 1, await typesIn(filter.type)));
      if (events.length <= MAX_EVENTS) return eventRows(c, events);
      throw invalid({ from: ["The period holds more than 100,000 events. Ask for a shorter one."] });
    },
  });

  return api;
}
