import { z } from "@hono/zod-openapi";
import { clock } from "../../../shared/base/clock.ts";
import { mapInSlices } from "../../../shared/base/slices.ts";
import { SECOND } from "../../../shared/base/time.ts";
import { type KnownRuns, type Run, runsIn } from "../../../shared/reporting/runs.ts";
import { chargesOf } from "../../../shared/reporting/usage/charges.ts";
import { type Step, stepsOf } from "../../../shared/reporting/usage/steps.ts";
import { type GroupTotals, totalsBy } from "../../../shared/reporting/usage/totals.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Period } from "../../../shared/store/timeline.ts";
import type { Api } from "./framework/api.ts";
import { createApi, invalid, isoTime, timestamp } from "./framework/api.ts";
import { serveList } from "./framework/list.ts";
import { periodOf, periodParameters } from "./framework/period.ts";
import { includeApp } from "./records/app.ts";
import { snapshotOf } from "./records/snapshot.ts";

const counts = { starts: z.int(), failed_starts: z.int(), crashes: z.int() };
const amount = z.number().nullable();

export const usageSchema = z
  .object({
    app_id: z.string().nullable(),
    user: z.string().nullable().describe("Null by app, and by both for what pre-started containers used."),
    ...counts,
    hours: z.number().describe("That users' instances were up."),
    cost: amount.describe("An estimate, on Fargate only."),
    idle_seat_hours: z.number().describe("That warm seats had nobody in them."),
    idle_cost: amount.describe("Of those seats. It is not part of `cost`."),
    currency: z.string(),
    start_seconds: amount.describe("The mean time of a start. The next four are its phases."),
    queued_seconds: amount,
    provisioning_seconds: amount,
    pulling_seconds: amount,
    starting_seconds: amount,
    warm_failures: z.int().describe("Pre-started containers that failed. The other counts are of users' instances."),
    from: timestamp
      .optional()
      .describe("The period's start. Only an export has it, so that the file says what it covers."),
    to: timestamp.optional().describe("Its end, which is not part of it."),
  })
  .openapi("Usage");

const stepSchema = z
  .object({ from: timestamp, to: timestamp, peak_instances: z.int().describe("The most at one moment."), ...counts })
  .openapi("UsageStep");

export type UsageRow = z.output<typeof usageSchema>;

/** Takes off what floating point adds to a sum. */
const tidy = (value: number): number => Number(value.toFixed(8));

export function usageRow(totals: GroupTotals, currency: string): UsageRow {
  const { startMs, cost, idleCost } = totals;
  const seconds = (ms: number | undefined): number | null => (ms === undefined ? null : Math.round(ms) / SECOND);
  return {
    app_id: totals.appId ?? null,
    user: totals.user ?? null,
    starts: totals.starts,
    failed_starts: totals.failedStarts,
    crashes: totals.crashes,
    hours: tidy(totals.hours),
    cost: cost === undefined ? null : tidy(cost),
    idle_seat_hours: tidy(totals.idleSeatHours),
    idle_cost: idleCost === undefined ? null : tidy(idleCost),
    currency,
    start_seconds: seconds(startMs && Object.values(startMs).reduce((sum, ms) => sum + ms)),
    queued_seconds: seconds(startMs?.queued),
    provisioning_seconds: seconds(startMs?.provisioning),
    pulling_seconds: seconds(startMs?.pulling),
    starting_seconds: seconds(startMs?.starting),
    warm_failures: totals.warmFailures,
  };
}

function stepRow({ from, to, peak, starts, failedStarts, crashes }: Step): z.output<typeof stepSchema> {
  return { from: isoTime(from), to: isoTime(to), peak_instances: peak, starts, failed_starts: failedStarts, crashes };
}

export async function knownRuns(store: Store, period: Period): Promise<KnownRuns> {
  return runsIn(store, period, (await snapshotOf(store)).instances);
}

/** Refuses rather than give totals that are too low. */
export async function loadRuns(store: Store, period: Period): Promise<Run[]> {
  const { runs, completeFrom } = await knownRuns(store, period);
  if (completeFrom === period.from) return runs;
  throw invalid({ from: [`Too many instances have ended since then. The earliest is ${isoTime(completeFrom)}.`] });
}

export function usageApi(store: Store): Api {
  const api = createApi();

  serveList(api, {
    path: "/usage",
    what: "hours, starts, failures and cost, most hours first",
    row: usageSchema,
    includes: { app: includeApp(store) },
    query: {
      ...periodParameters,
      by: z.enum(["app", "user", "both"]).default("app").describe("What a record sums up."),
    },
    async load(c, query) {
      const period = periodOf(query);
      const prices = c.var.config.fargatePrices;
      const charges = await chargesOf(await loadRuns(store, period), period, prices);
      const times = c.req.path.endsWith("/export") && { from: isoTime(period.from), to: isoTime(period.to) };
      return mapInSlices(await totalsBy(query.by, charges, period), (totals) => ({
        ...usageRow(totals, prices.currency),
        ...times,
      }));
    },
  });

  serveList(api, {
    path: "/usage/timeline",
    what: "concurrent instances, starts and failures over time",
    row: stepSchema,
    query: periodParameters,
    async load(_c, query) {
      const { from, to } = periodOf(query);
      const past = { from, to: Math.min(to, clock.now() + 1) };
      return (await stepsOf(await loadRuns(store, past), past)).map(stepRow);
    },
  });

  return api;
}
