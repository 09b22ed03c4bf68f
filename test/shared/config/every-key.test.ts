// A key cannot enter the schema without code that reads it and a test that sets it, or else a warning.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { packagePath } from "../../../shared/base/package-path.ts";
import { allKeys } from "../../../shared/config/shape.ts";
import { resultOf } from "../../support/config.ts";

const textsIn = (folders, leftOut) =>
  folders
    .flatMap((folder) => readdirSync(packagePath(folder), { recursive: true }).map((name) => join(folder, name)))
    .filter((path) => path.endsWith(".ts") && !leftOut.test(path))
    .map((path) => readFileSync(packagePath(path), "utf8"));

const inAnySpelling = (name) => new RegExp(`(?<![a-z])${name.replaceAll("-", "[-_]?")}(?![a-z])`, "i");
const withEffect = allKeys.filter(({ shape }) => shape.kind !== "section" && !shape.ignored);

it("has code that reads each key", () => {
  const source = textsIn(["shared", "proxy", "lambdas", "cdk"], /config.schema/).join("\n");
  const words = new Set(source.match(/\w+/g));
  expect(withEffect.filter(({ path }) => !words.has(path.at(-1))).map(({ key }) => key)).toEqual([]);
});

it("has a test that names each key beside its section", () => {
  // Tests of loading show that a key binds, not what it does. Only the keys that steer loading may rest on them.
  const ofLoading = textsIn(["test/shared/config"], /every-key/);
  const ofEffects = textsIn(["test"], /shared.config|bench/);
  const isTested = ({ key }) => {
    const steps = key.split(/(?:\[\])?\./).filter((step) => step !== "proxy" && step !== "specs");
    const names = steps.slice(-2).map(inAnySpelling);
    const tests = /^spring\.(config|profiles)\./.test(key) ? ofLoading : ofEffects;
    return tests.some((text) => names.every((name) => name.test(text)));
  };
  expect(withEffect.filter((entry) => !isTested(entry)).map(({ key }) => key)).toEqual([]);
});

it.each(allKeys.filter(({ shape }) => shape.ignored).map(({ key }) => key.replaceAll("[]", "[0]")))(
  "warns that %s has no effect, and says why",
  (key) => {
    const { warnings } = resultOf({ "proxy.specs[0].id": "a", "proxy.specs[0].container-image": "r", [key]: "1" });
    expect(warnings).toContainEqual(
      expect.objectContaining({ key, line: expect.any(Number), message: expect.stringMatching(/no effect\. \w+/) }),
    );
  },
);
