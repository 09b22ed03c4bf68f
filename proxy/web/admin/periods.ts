import { clock } from "../../../shared/base/clock.ts";
import { DAY } from "../../../shared/base/time.ts";
import type { Period } from "../../../shared/store/timeline.ts";
import type { Ctx } from "../core/context.ts";
import { isoTime } from "../v1/framework/api.ts";

const CHOICES = [1, 7, 30, 90];

interface ChosenPeriod {
  period: Period;
  /** The same period for the API. */
  query: { from: string; to: string };
  /** For the template's menu. */
  periods: Array<{ days: number; label: string; chosen: boolean }>;
}

export const lastDays = (days: number, to = clock.now() + 1): Period => ({ from: to - days * DAY, to });

export function chosenPeriod(c: Ctx, byDefault: number): ChosenPeriod {
  const chosen = CHOICES.find((days) => String(days) === c.req.query("days")) ?? byDefault;
  const period = lastDays(chosen);
  return {
    period,
    query: { from: isoTime(period.from), to: isoTime(period.to) },
    periods: CHOICES.map((days) => ({
      days,
      label: days === 1 ? "Last 24 hours" : `Last ${days} days`,
      chosen: days === chosen,
    })),
  };
}
