import { expect, it } from "vitest";
import { monthAt, resetDate } from "../../../../shared/lifecycle/quotas/month.ts";

it.each([
  ["UTC", "2026-12-31T23:59:59.999Z", "2026-12", "2026-12-01T00:00Z", "2027-01-01T00:00Z", "1 January 2027"],
  ["UTC", "2027-01-01T00:00Z", "2027-01", "2027-01-01T00:00Z", "2027-02-01T00:00Z", "1 February 2027"],
  ["Europe/Brussels", "2027-02-28T23:30Z", "2027-03", "2027-02-28T23:00Z", "2027-03-31T22:00Z", "1 April 2027"],
  ["Pacific/Kiritimati", "2028-01-31T10:00Z", "2028-02", "2028-01-31T10:00Z", "2028-02-29T10:00Z", "1 March 2028"],
  ["America/St_Johns", "2027-01-01T03:29Z", "2026-12", "2026-12-01T03:30Z", "2027-01-01T03:30Z", "1 January 2027"],
  // Its clocks went from 24:00 to 01:00, so that October had no first midnight.
  ["America/Asuncion", "2023-10-15T00:00Z", "2023-10", "2023-10-01T04:00Z", "2023-11-01T03:00Z", "1 November 2023"],
])("finds the month in %s at %s", (zone, at, name, from, to, reset) => {
  const month = monthAt(Date.parse(at), zone);
  expect(month).toMatchObject({ name, from: Date.parse(from), to: Date.parse(to) });
  expect(resetDate(month)).toBe(reset);
});
