import { expect, it } from "vitest";
import { wantedSeats } from "../../../shared/lifecycle/pools/schedule.ts";
import { configOf, resultOf } from "../../support/config.ts";

const file = (keys) => ({
  proxy: { specs: [{ id: "app", "container-image": "image", "minimum-seats-available": 0, ...keys }] },
});

const [app] = configOf(
  file({
    "seat-schedule-time-zone": "Europe/Brussels",
    "seat-schedule": [
      { days: "mon-fri", from: 8, to: "18:00", seats: 10 },
      { days: "Friday, sun", from: "22:00", to: "1:30", seats: 2 },
    ],
  }),
).apps;

it.each([
  ["2026-01-05T06:59Z", 0],
  ["2026-01-05T07:00Z", 10],
  ["2026-01-05T16:59Z", 10],
  ["2026-01-05T17:00Z", 0],
  ["2026-07-06T06:00Z", 10],
  ["2026-01-10T12:00Z", 0],
  ["2026-01-09T21:00Z", 2],
  ["2026-01-10T00:29Z", 2],
  ["2026-01-10T00:30Z", 0],
  ["2026-01-08T23:30Z", 0],
  ["2026-01-11T23:30Z", 2],
])("at %s wants %i seats", (time, seats) => {
  expect(wantedSeats(app, Date.parse(time))).toBe(seats);
});

it.each([
  [{ "seat-schedule": [{ days: "monkey", from: 8, to: 9, seats: 1 }] }, /mon-fri/],
  [{ "seat-schedule": [{ from: "25:00", to: 9, seats: 1 }] }, /time of day/],
  [{ "seat-schedule-time-zone": "Mars/Olympus" }, /time zone/],
  [{ "seat-schedule": [{ from: 8, to: 9, seats: 1 }], "minimum-seats-available": undefined }, /Also set minimum/],
  [{ "container-volumes": ["/home/#{userId}:/data"] }, /has no user/],
])("refuses %j", (keys, message) => {
  expect(resultOf(file(keys)).errors).toMatchObject([{ message: expect.stringMatching(message) }]);
});
