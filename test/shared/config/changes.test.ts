import { describe, expect, it } from "vitest";
import { catalogOf } from "../../../shared/catalog/catalog.ts";
import { fingerprintOf } from "../../../shared/catalog/fingerprint.ts";
import { applicableChange, isAsBeforeItExisted } from "../../../shared/config/changes.ts";
import { allKeys } from "../../../shared/config/shape.ts";
import { appOf, configOf } from "../../support/config.ts";

const configWith = (keys = {}) =>
  configOf({ "proxy.specs[0].id": "a", "proxy.specs[0].container-image": "r", ...keys });
const change = (keys, launchesHere = true) =>
  applicableChange(configWith(), configWith({ "proxy.title": "New", ...keys }), { launchesHere });

describe("a change while running", () => {
  it.each([
    ["proxy.port", 1, ({ port }) => port],
    ["server.servlet.context-path", "/x", ({ contextPath }) => contextPath],
    ["server.servlet.session.cookie.name", "C", ({ cookieName }) => cookieName],
    ["proxy.encryption-key", "k".repeat(40), ({ encryptionKey }) => encryptionKey],
  ])("keeps %s until a restart, and applies the rest", (key, value, read) => {
    const { config, needRestart } = change({ [key]: value });
    expect([needRestart, read(config), config.title]).toEqual([[key], read(configWith()), "New"]);
  });

  it("applies nothing with another back end", () => {
    expect(change({ "proxy.container-backend": "kubernetes" })).toEqual({ needRestart: ["proxy.container-backend"] });
  });

  it("holds a back end's settings back only where the server runs it", () => {
    const keys = { "proxy.docker.privileged": true };
    expect([change(keys).needRestart, change(keys, false).needRestart]).toEqual([["proxy.docker"], []]);
  });
});

describe("an app's fingerprint", () => {
  const fingerprint = (keys) => {
    const config = configWith(keys);
    return fingerprintOf(catalogOf(config).get("a"), config);
  };

  it.each([
    ["proxy.specs[0].container-image", "other"],
    ["proxy.specs[0].container-working-dir", "/srv"],
    ["proxy.specs[0].rewrite-paths", false],
    ["proxy.realm-id", "team"],
    ["server.servlet.context-path", "/x"],
  ])("changes with %s", (key, value) => {
    expect(fingerprint({ [key]: value })).not.toBe(fingerprint());
  });

  it.each([
    ["proxy.specs[0].display-name", "A"],
    ["proxy.specs[0].access-groups", "sales"],
    ["proxy.specs[0].max-instances", 3],
    ["proxy.title", "New"],
  ])("stays with %s", (key, value) => {
    expect(fingerprint({ [key]: value })).toBe(fingerprint());
  });

  it("stays when another app changes, or mend-paths is written as rewrite-paths", () => {
    expect(fingerprint({ "proxy.specs[1].id": "b", "proxy.specs[1].container-image": "r" })).toBe(fingerprint());
    expect(fingerprint({ "proxy.specs[0].mend-paths": false })).toBe(
      fingerprint({ "proxy.specs[0].rewrite-paths": false }),
    );
  });
});

it.each([
  ["display-name: A", true],
  ["rewrite-paths: false", false],
  ["mend-paths: false", false],
  ["mend-paths: false\nrewrite-paths: true", true],
])("rewrites paths with %j: %s", (keys, expected) => {
  expect(appOf(keys).rewritePaths).toBe(expected);
});

it.each([
  ["proxy.specs[].own-host", true, false],
  ["proxy.specs[].readiness-path", undefined, "/up"],
  ["proxy.specs[].remove-response-headers", [], ["server"]],
  ["proxy.specs[].response-headers", {}, { a: "b" }],
  ["proxy.internal", { port: 8081 }, { port: 1 }],
])("leaves a later key like %s out of fingerprints until it is changed", (wanted, unwritten, changed) => {
  const shape = { ...allKeys.find(({ key }) => key === wanted).shape, addedLater: true };
  expect([unwritten, changed].map((value) => isAsBeforeItExisted(shape, value))).toEqual([true, false]);
});
