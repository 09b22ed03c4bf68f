import { z } from "@hono/zod-openapi";
import type { Config } from "../../../shared/config/index.ts";
import { type Standing, standingOf } from "../../../shared/lifecycle/quotas/standing.ts";
import type { Store } from "../../../shared/store/store.ts";
import { viewerOf } from "../core/context.ts";
import { type Api, createApi, errorReplies, isoTime, recordResponse, timestamp } from "./framework/api.ts";

const limit = z.number().nullable().describe("Null is no limit.");
const cost = z.number().nullable().describe("Null where nothing ran on Fargate.");

export const standingSchema = z
  .object({
    instances: z.int().describe("Of all apps, including those that are starting or stopping."),
    max_instances: limit,
    month: z.string().describe("Such as `2026-12`."),
    time_zone: z.string(),
    month_started_at: timestamp,
    resets_at: timestamp,
    hours: z.number().describe("Of this user in this month, with running instances up to now."),
    cost,
    currency: z.string(),
    allowances: z.array(
      z.object({
        shared: z.boolean().describe("If so, `hours` and `cost` are those of all who share it."),
        name: z.string().nullable(),
        hours: z.number(),
        max_hours: limit,
        cost,
        max_cost: limit,
        used_up: z.boolean().describe("If so, new starts are refused."),
      }),
    ),
  })
  .openapi("Quota");

export function standingRow(standing: Standing, config: Config): z.output<typeof standingSchema> {
  const { instances, month, used } = standing;
  return {
    instances: instances.used,
    max_instances: instances.limit ?? null,
    month: month.name,
    time_zone: month.timeZone,
    month_started_at: isoTime(month.from),
    resets_at: isoTime(month.to),
    hours: used.hours,
    cost: used.cost ?? null,
    currency: config.fargatePrices.currency,
    allowances: standing.allowances.map((allowance) => ({
      shared: allowance.shared,
      name: allowance.name ?? null,
      hours: allowance.used.hours,
      max_hours: allowance.hours ?? null,
      cost: allowance.used.cost ?? null,
      max_cost: allowance.cost ?? null,
      used_up: allowance.isUsedUp,
    })),
  };
}

/** Unlike the rest of the API, it is open to every user. */
export function quotaApi(store: Store): Api {
  const api = createApi();

  api.openapi(
    {
      tags: ["quota"],
      method: "get",
      path: "/quota",
      operationId: "getQuota",
      summary: "Show your own limits, and how much of them you have used",
      responses: { ...errorReplies(), 200: recordResponse(standingSchema, "Where you stand.") },
    },
    async (c) => c.json({ data: standingRow(await standingOf(store, viewerOf(c)), c.var.config) }, 200),
  );

  return api;
}
