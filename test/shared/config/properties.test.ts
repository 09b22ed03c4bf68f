import fc from "fast-check";
import { expect, it } from "vitest";
import { stringify } from "yaml";
import { allKeys } from "../../../shared/config/shape.ts";
import { configOf, resultOf } from "../../support/config.ts";

const runs = { seed: 20_240_611, numRuns: 200 };
const keys = allKeys
  .map(({ key }) => key.replaceAll("[]", "[0]"))
  .filter((key) => !key.startsWith("spring.config.import"));
const fragment = fc.constantFrom(
  "${",
  "#{",
  "}",
  "{",
  ":",
  ",",
  "'",
  "[",
  "]",
  ".",
  " ",
  "a",
  "0",
  "-1",
  "true",
  "proxy.title",
  "__proto__",
);
const text = fc.oneof(fc.string({ unit: fragment }), fc.string({ unit: "grapheme" }));
const name = fc.oneof(text, fc.constantFrom(...keys.map((key) => key.split(".").at(-1))));
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    text,
    fc.integer(),
    fc.constant(null),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(name, tie("value"), { maxKeys: 3 }),
  ),
}));

function expectValueOrLocatedError(yaml) {
  const { config, errors } = resultOf(yaml);
  expect(config === undefined).toBe(errors.length > 0);
  for (const { line, message } of errors) {
    expect(line, message).toBeGreaterThan(0);
    expect(line, message).toBeLessThanOrEqual(yaml.split(/\r|\n/).length);
  }
}

it("gives a configuration or located errors for any values under known keys", () => {
  const document = fc.dictionary(fc.constantFrom(...keys), value, { maxKeys: 6 });
  fc.assert(
    fc.property(document, (data) => expectValueOrLocatedError(stringify(data))),
    runs,
  );
});

it("does the same for a damaged file", () => {
  const sound =
    "x: &x {port: 1}\nproxy:\n  title: ${A:b}\n  specs:\n  - id: a\n    <<: *x\n    container-cmd: [a, '#{1}']\n---\nproxy.port: 1\n";
  const edit = fc.tuple(
    fc.nat(sound.length),
    fc.nat(4),
    fc.constantFrom("", "\n", "\t", "- ", "? ", "&x", "*x", "!", '"', "|", "%", ": ", "{", "]"),
  );
  const damage = (yaml, [at, length, inserted]) => yaml.slice(0, at) + inserted + yaml.slice(at + length);
  fc.assert(
    fc.property(fc.array(edit, { maxLength: 4 }), (edits) => expectValueOrLocatedError(edits.reduce(damage, sound))),
    runs,
  );
});

it("reads a key alike in every spelling, nesting and source", () => {
  const settable = allKeys.filter(
    ({ key, shape }) => /^proxy\.(?!keycloak)[^[]*$/.test(key) && shape.type === "boolean",
  );
  const spell = fc.constantFrom(
    (key) => key.toUpperCase(),
    (key) => key.replaceAll("-", "_"),
    (key) => key.replaceAll("-", ""),
  );
  const check = ({ key, shape }, respell, split) => {
    const setting = String(!shape.defaultValue);
    const parts = respell(key).split(".");
    const cut = 1 + (split % (parts.length - 1));
    const nested = { [parts.slice(0, cut).join(".")]: { [parts.slice(cut).join(".")]: setting } };
    const env = { [respell(key).replace(/[.-]/g, "_")]: setting };
    const read = (...source) => ({ ...configOf(...source), revision: "" });
    expect(read(nested)).toEqual(read({ [key]: setting }));
    expect(read("", { env })).toEqual(read(nested));
    expect(read(nested)).not.toEqual(read(""));
  };
  fc.assert(fc.property(fc.constantFrom(...settable), spell, fc.nat(), check), { ...runs, numRuns: 60 });
});
