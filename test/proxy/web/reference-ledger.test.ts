import { expect, it, vi } from "vitest";
import { BUDGETS, ReferenceLedger } from "../../../proxy/web/core/reference-ledger.ts";
import { HOUR } from "../../../shared/base/time.ts";
import { letFakeDateRule } from "../../support/fake-date.ts";

letFakeDateRule();

function ledger() {
  let made = 0;
  const kept = new ReferenceLedger(() => String(made++));
  const events = new Map();
  const enter = (incident) => {
    const { reference, event } = kept.enter({ reason: "forbidden", message: "No.", ...incident });
    if (event) events.set(reference, event);
    return events.get(reference);
  };
  return { enter, events };
}

it("gives a repeat the first one's reference, for a while", () => {
  const { enter, events } = ledger();
  expect(enter({ userName: "ana" })).toBe(enter({ userName: "ana" }));
  vi.setSystemTime(Date.now() + HOUR);
  enter({ userName: "ana" });
  expect(events.size).toBe(2);
});

it("bounds strangers from any number of addresses, and leaves users their own budget", () => {
  const { enter, events } = ledger();
  for (let index = 0; index < 2000; index++) {
    expect(enter({ address: `2001:db8::${index}`, message: String(index) })).toMatchObject({ reason: "forbidden" });
  }
  expect(events.size).toBe(BUDGETS.strangers + 1);
  expect(enter({ reason: "no_capacity", appId: "echo" })).toMatchObject({ reason: "no_capacity", appId: "echo" });
  expect(enter({ userName: "ana" })).toMatchObject({ userName: "ana", message: "No." });
});

it("bounds many users of many apps", () => {
  const { enter, events } = ledger();
  for (let index = 0; index < 2000; index++) expect(enter({ userName: `u${index}`, appId: `a${index}` })).toBeDefined();
  expect(events.size).toBe(BUDGETS.users + BUDGETS.byApp + 1);
});

it("lets no one user spend what the others need", () => {
  const { enter, events } = ledger();
  for (let index = 0; index < 2000; index++) {
    expect(enter({ userName: "bob", appId: `app-${index}` })).toMatchObject({ userName: "bob" });
  }
  expect(events.size).toBe(BUDGETS.caller + 1);
  expect(enter({ userName: "ana" })).toMatchObject({ message: "No." });
});
