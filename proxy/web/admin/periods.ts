import { clock } from "../../../shared/base/clock.ts";
import { DAY } from "../../../shared/base/time.ts";
import { monthAt } from "../../../shared/lifecycle/quotas/month.ts";
import type { Period } from "../../../shared/store/timeline.ts";
import type { Ctx } from "../core/context.ts";
import { isoTime } from "../v1/framework/api.ts";

const CHOICES = [1, 7, 30, 90];

interface ChosenPeriod {
  period: Period;
  /** The same period for the API. */
  query: { from: string; to: string };
  /** For the template's menu. */
  periods: Array<{ days: number | "month"; label: string; chosen: boolean }>;
}

export const lastDays = (days: number, to = clock.now() + 1): Period => ({ from: to - days * DAY, to });

function thisMonth(timeZone: string, now = clock.now()): Period {
  return { from: monthAt(now, timeZone).from, to: now + 1 };
}

const labelOf = (days: number | "month"): string =>
  days === "month" ? "This month" : days === 1 ? "Last 24 hours" : `Last ${days} days`;

/** `withMonth` also offers the month that allowances count. */
export function chosenPeriod(c: Ctx, byDefault: number, { withMonth = false } = {}): ChosenPeriod {
  const choices = withMonth ? [...CHOICES, "month" as const] : CHOICES;
  const chosen = choices.find((days) => String(days) === c.req.query("days")) ?? byDefault;
  const period = chosen === "month" ? thisMonth(c.var.config.allowanceTimeZone) : lastDays(chosen);
  return {
    period,
    query: { from: isoTime(period.from), to: isoTime(period.to) },
    periods: choices.map((days) => ({
      days,
      label: labelOf(days),
      chosen: days === chosen,
    })),
  };
}
