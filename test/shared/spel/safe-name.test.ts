import fc from "fast-check";
import { expect, it } from "vitest";
import { createRoots, evaluateToString, evaluateVolume } from "../../../shared/spel/index.ts";
import { safeNameOf } from "../../support/awkward-names.ts";

// Volumes are named by these, so they must never change. Each ending is from `printf %s NAME | sha256sum`.
it.each([
  ["ana", "ana-24d4b96f58da6d4a8512"],
  ["Ana.Smith@example.com", "ana-smith-example-c-5e12bf3a0aa76f650470"],
  ["zoë", "zoe-2752b88686847fa5c86f"],
  ["007", "u007-629f4cf9337b0d0c76f3"],
  ["山田", "u-5f34cd8399195fa23a32"],
  ["../..", "u-0cfd1c96cbc0c0e02588"],
])("makes of %s the name %s", (name, expected) => {
  expect(safeNameOf(name)).toBe(expected);
});

it("gives a DNS label of at most 40 characters for any text, and another for each look-alike", () => {
  const names = fc.oneof(fc.string({ minLength: 1, maxLength: 80 }), fc.string({ minLength: 1, unit: "grapheme" }));
  fc.assert(
    fc.property(names, (name) => {
      const alike = new Set([name, name.toUpperCase(), name.normalize("NFD"), `${name}-`, safeNameOf(name)]);
      const results = [...alike].map(safeNameOf);
      for (const result of results) expect(result).toMatch(/^[a-z][a-z0-9-]{0,38}[a-z0-9]$/);
      expect(new Set(results).size).toBe(alike.size);
    }),
  );
});

it.each(["null", "''"])("refuses %s, which would give users one volume", (text) => {
  expect(() => evaluateToString(`#{safeName(${text})}`, createRoots({}))).toThrow(/same for everyone/);
});

it("is named by the guard of a volume, which takes its result", () => {
  const roots = createRoots({ user: { name: "../a:b", groups: [] } });
  expect(() => evaluateVolume("/srv/#{userId}:/home", roots)).toThrow(
    expect.objectContaining({ remedy: expect.stringContaining("#{safeName(userId)}") }),
  );
  expect(evaluateVolume("/srv/#{safeName(userId)}:/home", roots)).toEqual([`/srv/${safeNameOf("../a:b")}:/home`]);
});
