import { groupBy } from "../../../shared/base/group-by.ts";
import { mapInSlices } from "../../../shared/base/slices.ts";
import type { Lifecycle } from "../../../shared/lifecycle/core/context.ts";
import { monthAt } from "../../../shared/lifecycle/quotas/month.ts";
import { sharedAllowances } from "../../../shared/lifecycle/quotas/standing.ts";
import { chargesOf } from "../../../shared/reporting/usage/charges.ts";
import { MAX_MEASURED, measure } from "../../../shared/reporting/usage/resources.ts";
import { stepsOf } from "../../../shared/reporting/usage/steps.ts";
import { START_PHASES, totalsBy, totalsOf } from "../../../shared/reporting/usage/totals.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Ctx } from "../core/context.ts";
import type { Variables } from "../core/render.ts";
import { sharedAllowancesView } from "../pages/standing-view.ts";
import { isoTime } from "../v1/framework/api.ts";
import type { Row } from "../v1/framework/select.ts";
import { snapshotOf } from "../v1/records/snapshot.ts";
import { knownRuns, type UsageRow, usageRow } from "../v1/usage.ts";
import { bar, columnChart } from "./charts.ts";
import { bytes, hours, label, money, number, seconds } from "./format.ts";
import { historyNote } from "./history-note.ts";
import { chosenPeriod } from "./periods.ts";

const SHOWN = 10;

const appName = (c: Ctx, id: string): string => c.var.apps.get(id)?.displayName ?? id;

export function tiles(all: UsageRow, peak: number): Row[] {
  const failures = all.failed_starts + all.crashes;
  const warm = all.warm_failures > 0 ? `and ${number(all.warm_failures)} in warm pools` : undefined;
  const costs = [
    { label: "Estimated cost", value: money(all.cost), unit: all.currency },
    ...(all.idle_seat_hours > 0 ? [{ label: "Idle warm seats", value: money(all.idle_cost), unit: all.currency }] : []),
  ];
  return [
    { label: "Hours", value: hours(all.hours) },
    { label: "Starts", value: number(all.starts) },
    { label: "Most at once", value: number(peak) },
    { label: "Failures", value: number(failures), unit: warm, isAlarming: failures + all.warm_failures > 0 },
    ...(all.cost === null ? [] : costs),
  ];
}

type NameOf = (row: UsageRow) => string | null;

export function ranking(rows: UsageRow[], nameOf: NameOf): Row {
  const shown = rows.slice(0, SHOWN).map((row) => ({
    name: nameOf(row),
    bar: bar([{ value: row.hours, title: `${hours(row.hours)} hours` }], rows[0]?.hours ?? 0),
    hours: hours(row.hours),
    starts: number(row.starts),
    failures: number(row.failed_starts + row.crashes),
    cost: money(row.cost),
    idleHours: hours(row.idle_seat_hours),
    idleCost: money(row.idle_cost),
  }));
  return { rows: shown, hidden: rows.length - shown.length };
}

/** The apps that are slowest to start. */
function startTimes(rows: UsageRow[], nameOf: NameOf): Row[] {
  const slowest = rows
    .filter(({ starts }) => starts > 0)
    .sort((one, other) => (other.start_seconds ?? 0) - (one.start_seconds ?? 0))
    .slice(0, SHOWN);
  return slowest.map((row) => {
    const parts = START_PHASES.map((phase) => {
      const value = row[`${phase}_seconds`] ?? 0;
      return { value, title: `${label(phase)}: ${seconds(value)}` };
    });
    return { name: nameOf(row), bar: bar(parts, slowest[0]?.start_seconds ?? 0), total: seconds(row.start_seconds) };
  });
}

export async function usagePage(c: Ctx, { store }: { store: Store }): Promise<Variables> {
  const { fargatePrices: prices, contextPath } = c.var.config;
  const { period: chosen, periods } = chosenPeriod(c, 7, { withMonth: true });
  const month = monthAt(chosen.to - 1, c.var.config.allowanceTimeZone);
  const { runs, completeFrom } = await knownRuns(store, chosen);
  const period = { ...chosen, from: completeFrom };
  const charges = await chargesOf(runs, period, prices);
  const steps = await stepsOf(runs, period);
  const all = usageRow(await totalsOf(charges, period), prices.currency);
  const rowsBy = async (by: "app" | "user"): Promise<UsageRow[]> =>
    mapInSlices(await totalsBy(by, charges, period), (totals) => usageRow(totals, prices.currency));
  const apps = await rowsBy("app");
  const nameOf: NameOf = ({ app_id, user }) => (app_id === null ? user : appName(c, app_id));
  const shown = { from: isoTime(period.from), to: isoTime(period.to) };
  return {
    periods,
    period: shown,
    sharedAllowances: sharedAllowancesView(await sharedAllowances(store, c.var.config, month), month, c.var.config),
    historyNote: historyNote(c.var.config, chosen),
    cutAt: period.from > chosen.from ? isoTime(period.from) : undefined,
    tiles: tiles(all, Math.max(...steps.map(({ peak }) => peak))),
    concurrent: columnChart(period, steps, { Instances: ({ peak }) => peak }),
    failures: columnChart(period, steps, {
      "Failed starts": (step) => step.failedStarts,
      Crashes: (step) => step.crashes,
    }),
    phases: START_PHASES.map(label),
    startTimes: startTimes(apps, nameOf),
    byApp: ranking(apps, nameOf),
    byUser: ranking(await rowsBy("user"), nameOf),
    currency: all.cost === null ? undefined : prices.currency,
    hasIdleSeats: all.idle_seat_hours > 0,
    exportUrl: `${contextPath}/api/v1/usage/export?${new URLSearchParams(shown)}`,
  };
}

/** A page of its own, which the usage page loads afterwards, because measuring is slow. */
export async function resourcesPage(
  c: Ctx,
  { store, backend }: Pick<Lifecycle, "store" | "backend">,
): Promise<Variables> {
  const { instances } = await snapshotOf(store);
  const running = instances.filter(({ status, container }) => status === "Up" && container);
  const chosen = running.slice(0, MAX_MEASURED);
  const measured = (await measure({ backend, log: c.var.log }, chosen)).flatMap((usage, index) =>
    usage ? { ...usage, appId: chosen[index]?.appId } : [],
  );
  const apps = [...groupBy(measured, ({ appId }) => appId)]
    .map(([appId = "", containers]) => ({
      name: appName(c, appId),
      containers: containers.length,
      cores: containers.reduce((sum, { cpuCores }) => sum + cpuCores, 0),
      memory: containers.reduce((sum, { memoryBytes }) => sum + memoryBytes, 0),
    }))
    .sort((one, other) => other.memory - one.memory);
  return {
    isReported: backend.usage !== undefined && (running.length === 0 || measured.length > 0),
    sample: running.length > chosen.length ? `${chosen.length} newest of ${number(running.length)}` : undefined,
    resources: apps.map((app) => ({
      ...app,
      cores: number(app.cores, 2),
      memory: bytes(app.memory),
      bar: bar([{ value: app.memory, title: bytes(app.memory) }], apps[0]?.memory ?? 0),
    })),
  };
}
