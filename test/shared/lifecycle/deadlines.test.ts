import { expect, it } from "vitest";
import { timeoutFailure } from "../../../shared/lifecycle/core/deadlines.ts";
import { instanceRecord } from "../../support/instances.ts";

const backend = { startTimeoutMs: 1000 };
const starting = (fields) => instanceRecord({ settings: { waitTimeMs: 1000 }, container: { id: "c" }, ...fields });

it.each([
  ['secret "gone" not found', 'secret "gone" not found.'],
  ["Startup probe failed: ", "Startup probe failed."],
  ["It is still running.\n", "It is still running."],
])("ends the back end's %j with one full stop", (detail, sentence) => {
  const { message } = timeoutFailure(starting({ reached: { provisioning: 0 }, detail }), backend, 2000);
  expect(message.split("last said: ")[1]).toBe(sentence);
});
