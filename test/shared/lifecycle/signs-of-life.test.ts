import { expect, it } from "vitest";
import { HOUR, SECOND } from "../../../shared/base/time.ts";
import { lastSignOfLife, recordSweep } from "../../../shared/lifecycle/core/signs-of-life.ts";
import { instanceRecord } from "../../support/instances.ts";
import { scratchStore } from "../../support/store.ts";

it.each([
  // When the sweep last looked, the app was last heard of, and the server came up; and the result. All in hours ago.
  ["none while the sweep is watching", 0, 5, 20, undefined],
  ["the last sweep, for an app that was left alone", 12, 15, 0, 12],
  ["a heartbeat that came after the last sweep", 12, 11.9, 0, 11.9],
  ["no heartbeat of a tab that has just reconnected", 12, 0, 0, 12],
  ["none for an app in use whose back end cannot be listed", 12, 0, 20, undefined],
])("takes as the last sign of life %s", async (_, swept, heard, upSince, expected) => {
  const store = await scratchStore();
  const now = Date.now();
  const ago = (hours) => (hours === undefined ? undefined : now - SECOND - hours * HOUR);
  const instance = instanceRecord({ createdAt: ago(16) });
  await recordSweep(store, ago(swept));
  await store.heartbeats.put([instance.id], ago(heard));
  await store.heartbeatCoverage.put(["this"], { since: ago(upSince), until: now });
  expect(await lastSignOfLife(store, instance)).toBe(ago(expected));
});
