import { DAY, MINUTE } from "../../base/time.ts";
import type { Period } from "../../store/timeline.ts";

/** A calendar month in a time zone. */
export interface Month extends Period {
  /** Such as `2026-12`. */
  name: string;
  timeZone: string;
}

const latest = new Map<string, Month>();

/** Gives the months from the year 0 to a time. */
function monthCounter(timeZone: string): (time: number) => number {
  // The first use of `Intl` takes 8 MB of memory.
  if (timeZone === "UTC") return (time) => new Date(time).getUTCFullYear() * 12 + new Date(time).getUTCMonth();
  const format = new Intl.DateTimeFormat("en", { timeZone, year: "numeric", month: "numeric" });
  return (time) => {
    const parts = Object.fromEntries(format.formatToParts(time).map(({ type, value }) => [type, Number(value)]));
    return (parts.year ?? 0) * 12 + (parts.month ?? 1) - 1;
  };
}

export function monthAt(at: number, timeZone: string): Month {
  const known = latest.get(timeZone);
  if (known && known.from <= at && at < known.to) return known;

  const monthsAt = monthCounter(timeZone);
  // A search, since a change of the clocks can leave a day without a midnight.
  const startOf = (months: number): number => {
    const inUtc = Date.UTC(0, months - 1900 * 12);
    let [before, after] = [(inUtc - DAY) / MINUTE, (inUtc + DAY) / MINUTE];
    while (after - before > 1) {
      const middle = Math.floor((before + after) / 2);
      if (monthsAt(middle * MINUTE) < months) before = middle;
      else after = middle;
    }
    return after * MINUTE;
  };
  const months = monthsAt(at);
  const name = `${Math.floor(months / 12)}-${String((months % 12) + 1).padStart(2, "0")}`;
  const month = { name, timeZone, from: startOf(months), to: startOf(months + 1) };
  latest.set(timeZone, month);
  return month;
}

/** The day on which the next month begins, such as `1 January 2027`. */
export const resetDate = ({ to, timeZone }: Month): string =>
  new Intl.DateTimeFormat("en-GB", { timeZone, dateStyle: "long" }).format(to);
