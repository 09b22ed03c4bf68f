import type { Config } from "../../../shared/config/index.ts";
import { limitText, usedText } from "../../../shared/lifecycle/quotas/figures.ts";
import { type Month, resetDate } from "../../../shared/lifecycle/quotas/month.ts";
import type { AllowanceStanding, Standing } from "../../../shared/lifecycle/quotas/standing.ts";
import { usedUpText } from "../../../shared/lifecycle/quotas/standing.ts";

interface Gauge {
  kind: "instances" | "hours" | "cost";
  label: string;
  used: number;
  limit: number;
  /** Both, as they are shown. */
  usedText: string;
  limitText: string;
  isFull: boolean;
}

/** For `fragments/standing`. */
interface StandingView {
  gauges: Gauge[];
  /** Only with an allowance. */
  resetDate?: string;
  timeZone: string;
  /** Why no app can be started, if an allowance is used up or the limit is none at all. */
  usedUp?: string;
}

const NO_APPS = "No app may be started at present. An administrator can say why.";

function gauge(kind: Gauge["kind"], label: string, used: number, limit: number | undefined, unit = ""): Gauge[] {
  if (limit === undefined) return [];
  const decimals = kind === "cost" ? 2 : 0;
  const texts = {
    usedText: usedText(used, limit, decimals),
    limitText: `${limitText(limit, decimals)} ${unit}`.trimEnd(),
  };
  return [{ kind, label, used, limit, ...texts, isFull: used >= limit }];
}

function gaugesOf({ shared, name, hours, cost, used }: AllowanceStanding, currency: string): Gauge[] {
  const whose = shared ? `, shared${name ? ` by ${name}` : ""}` : "";
  return [
    ...gauge("hours", `Hours this month${whose}`, used.hours, hours),
    ...gauge("cost", `Cost this month${whose}`, used.cost ?? 0, cost, currency),
  ];
}

export function standingView(standing: Standing, config: Config): StandingView {
  const { instances, allowances, month } = standing;
  return {
    gauges: [
      ...gauge("instances", "Apps running", instances.used, instances.limit || undefined),
      ...allowances.flatMap((allowance) => gaugesOf(allowance, config.fargatePrices.currency)),
    ],
    resetDate: allowances.length > 0 ? resetDate(month) : undefined,
    timeZone: month.timeZone,
    usedUp: instances.limit === 0 ? NO_APPS : usedUpText(standing, config),
  };
}

export function sharedAllowancesView(allowances: AllowanceStanding[], month: Month, config: Config): StandingView {
  const gauges = allowances.flatMap((allowance) => gaugesOf(allowance, config.fargatePrices.currency));
  return { gauges, resetDate: resetDate(month), timeZone: month.timeZone };
}
