import { integerIn, key, list, on, section, value } from "./builders.ts";

const berthOnly = { berthOnly: true } as const;

export const WEEK = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

const DAY_NAMES = /^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?$/;

/** As numbers, Monday being 0. A range may wrap, as in `sat-mon`. */
const days = value({ type: "string" }, "a day or a range of days, such as sat or mon-fri", (typed) => {
  const names = typed.toLowerCase().split(/\s*-\s*/);
  if (names.length > 2 || !names.every((name) => DAY_NAMES.test(name))) return undefined;
  const [first = 0, last = first] = names.map((name) => WEEK.indexOf(name.slice(0, 3)));
  return Array.from({ length: ((last - first + 7) % 7) + 1 }, (_, step) => (first + step) % 7);
});

/** In minutes since midnight. */
const timeOfDay = value({ type: "string" }, "a time of day, such as 8 or 17:30", (typed) => {
  const [, hours, minutes = "0"] = /^(\d\d?)(?::([0-5]\d))?$/.exec(typed) ?? [];
  const minute = Number(hours) * 60 + Number(minutes);
  return minute <= 24 * 60 ? minute : undefined;
});

export const timeZone = value({ type: "string" }, "a time zone, such as Europe/Brussels", (typed) => {
  try {
    return new Intl.DateTimeFormat("en", { timeZone: typed }).resolvedOptions().timeZone;
  } catch {
    return undefined;
  }
});

const period = section({
  days: key(list(days), "Such as `mon-fri` or `sat, sun`.", { fallback: "every day" }),
  from: key(timeOfDay, "When it begins, such as `8:00`."),
  to: key(timeOfDay, "When it ends. If that is not later, on the next day."),
  seats: key(integerIn(0), "Free seats to keep ready."),
});

export const sharingKeys = {
  seatWaitTime: key(integerIn(1).default(300_000), "Milliseconds that a user waits for a seat."),
  maxParallelWarmStarts: key(
    integerIn(1).default(4),
    "Containers that start at once for the pools' reserves. Those for waiting users start regardless.",
    berthOnly,
  ),
};

export const appSharingKeys = {
  minimumSeatsAvailable: key(
    integerIn(0).optional(),
    "Free seats to keep ready. Any value turns on pre-started containers.",
    { newContainers: false },
  ),
  seatsPerContainer: key(integerIn(1).default(1), "Users who share one container."),
  allowContainerReUse: key(on, "Gives a container to another user after one leaves."),
  scaleDownDelay: key(integerIn(0).default(2), "Minutes after growing before spare containers are removed.", {
    newContainers: false,
  }),
  seatSchedule: key(list(period), "Periods with another number of free seats. The first that applies wins.", {
    ...berthOnly,
    newContainers: false,
  }),
  seatScheduleTimeZone: key(timeZone.default("UTC"), "The schedule's time zone.", {
    ...berthOnly,
    newContainers: false,
  }),
  maxContainerAge: key(integerIn(-1).default(-1), "Minutes before a pre-started container is replaced. -1: never.", {
    ...berthOnly,
    newContainers: false,
  }),
};
