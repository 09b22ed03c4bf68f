import { type App, WEEK } from "../../config/index.ts";

const clocks = new Map<string, Intl.DateTimeFormat>();

/** The day of the week, Monday being 0, and the minute of that day. */
function localTime(at: number, timeZone: string): { day: number; minute: number } {
  const clock =
    clocks.get(timeZone) ??
    new Intl.DateTimeFormat("en-US", {
      timeZone,
      weekday: "short",
      hour: "numeric",
      minute: "numeric",
      hourCycle: "h23",
    });
  clocks.set(timeZone, clock);
  const parts = Object.fromEntries(clock.formatToParts(at).map(({ type, value }) => [type, value]));
  return {
    day: WEEK.indexOf(parts.weekday?.toLowerCase() ?? ""),
    minute: Number(parts.hour) * 60 + Number(parts.minute),
  };
}

/** The free seats to keep ready at that moment: those of the first period that covers it, or else the minimum. */
export function wantedSeats(app: App, at: number): number {
  if (app.seatSchedule.length === 0) return app.minimumSeatsAvailable ?? 0;
  const { day, minute } = localTime(at, app.seatScheduleTimeZone);
  const period = app.seatSchedule.find(({ days, from, to }) => {
    const isOn = (one: number): boolean => days.length === 0 || days.flat().includes(one);
    if (from < to) return isOn(day) && minute >= from && minute < to;
    // A period that runs past midnight belongs to the day on which it begins.
    return minute >= from ? isOn(day) : minute < to && isOn((day + 6) % 7);
  });
  return period?.seats ?? app.minimumSeatsAvailable ?? 0;
}
