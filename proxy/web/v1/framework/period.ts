import { z } from "@hono/zod-openapi";
import { clock } from "../../../../shared/base/clock.ts";
import { DAY } from "../../../../shared/base/time.ts";
import type { Period } from "../../../../shared/store/timeline.ts";
import { invalid } from "./api.ts";

const DATE_TIME = /^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?$/;

/** Without an offset it is UTC. A space may stand for the `T`, as R writes it. */
function parseTime(text: string): number {
  if (!z.iso.date().safeParse(text.slice(0, 10)).success) return Number.NaN;
  const lacksOffset = /[T ][\d:.]+$/.test(text);
  return Date.parse(text.replace(" ", "T") + (lacksOffset ? "Z" : ""));
}

const time = (description: string): z.ZodOptional<z.ZodType<number, string>> =>
  z
    .string()
    .regex(DATE_TIME, { error: "Write a date or a time, such as 2026-03-01 or 2026-03-01T09:00:00Z", abort: true })
    .refine((text) => parseTime(text) > 0, "There is no such date or time after the start of 1970")
    .transform(parseTime)
    .optional()
    .describe(description);

export const periodParameters = {
  from: time("The period's start, as a date or a time. The default is seven days before its end."),
  to: time("The period's end, which is not part of it. The default is now."),
};

export function periodOf({ from, to = clock.now() + 1 }: Partial<Period>): Period {
  if (from !== undefined && from >= to) throw invalid({ from: ["It must be before the period's end."] });
  return { from: from ?? Math.max(to - 7 * DAY, 0), to };
}
