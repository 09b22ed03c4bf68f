import { expect, it } from "vitest";
import { continueLog } from "../../proxy/browser/log-text.ts";

it.each([
  ["grows", "a b", "a b c", "a b c"],
  ["moves on at its limit", "a b c", "b c d", "b c d"],
  ["stays when the output is gone", "a b", "", "a b"],
  ["stays when only a failure's last lines are left", "a b c d", "c d", "a b c d"],
  ["gains a failure's last words", "a b c d", "d e", "a b c d e"],
])("a followed log %s", (_, ...texts) => {
  const [shown, next, expected] = texts.map((text) => text.replaceAll(" ", "\n"));
  expect(continueLog(shown, next)).toBe(expected);
});
