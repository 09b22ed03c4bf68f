import type { Config } from "../../../shared/config/index.ts";
import { resetDate } from "../../../shared/lifecycle/quotas/month.ts";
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
  /** Why no app can be started, if an allowance is used up. */
  usedUp?: string;
}

const plain = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const money = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });

function gauge(kind: Gauge["kind"], label: string, used: number, limit: number | undefined, unit = ""): Gauge[] {
  if (limit === undefined) return [];
  const { format } = kind === "cost" ? money : plain;
  const limitText = `${format(limit)} ${unit}`.trimEnd();
  return [{ kind, label, used, limit, usedText: format(used), limitText, isFull: used >= limit }];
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
      ...gauge("instances", "Apps running", instances.used, instances.limit),
      ...allowances.flatMap((allowance) => gaugesOf(allowance, config.fargatePrices.currency)),
    ],
    resetDate: allowances.length > 0 ? resetDate(month) : undefined,
    timeZone: month.timeZone,
    usedUp: usedUpText(standing, config),
  };
}
