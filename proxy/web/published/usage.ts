import { chargesOf } from "../../../shared/reporting/usage/charges.ts";
import { stepsOf } from "../../../shared/reporting/usage/steps.ts";
import { totalsBy, totalsOf } from "../../../shared/reporting/usage/totals.ts";
import { columnChart } from "../admin/charts.ts";
import { historyNote } from "../admin/history-note.ts";
import { chosenPeriod } from "../admin/periods.ts";
import { ranking, tiles } from "../admin/usage.ts";
import { isoTime } from "../v1/framework/api.ts";
import { runsOfApp } from "../v1/published/use.ts";
import { knownRuns, usageRow } from "../v1/usage.ts";
import type { Tab } from "./tabs.ts";

export const usageTab: Tab = async (c, app, { store }) => {
  const { fargatePrices: prices, contextPath } = c.var.config;
  const { period: chosen, periods } = chosenPeriod(c, 7);
  const known = await knownRuns(store, chosen);
  const period = { ...chosen, from: known.completeFrom };
  const runs = await runsOfApp(known.runs, app);
  const [charges, steps] = [await chargesOf(runs, period, prices), await stepsOf(runs, period)];
  const all = usageRow(await totalsOf(charges, period), prices.currency);
  const users = (await totalsBy("user", charges, period)).map((totals) => usageRow(totals, prices.currency));
  const shown = { from: isoTime(period.from), to: isoTime(period.to) };
  return {
    periods,
    historyNote: historyNote(c.var.config, chosen),
    cutAt: period.from > chosen.from ? shown.from : undefined,
    tiles: tiles(all, Math.max(...steps.map(({ peak }) => peak))),
    concurrent: columnChart(period, steps, { Instances: ({ peak }) => peak }),
    byUser: ranking(users, ({ user }) => user),
    currency: all.cost === null ? undefined : prices.currency,
    exportUrl: `${contextPath}/api/v1/published-apps/${app.guid}/usage/export?${new URLSearchParams(shown)}`,
  };
};
