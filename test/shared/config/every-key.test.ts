// A key cannot enter the schema without code that reads it, or else a warning.
import { expect, it } from "vitest";
import { allKeys } from "../../../shared/config/shape.ts";
import { resultOf } from "../../support/config.ts";
import { unreadKeys } from "../../support/key-reads.ts";

const withEffect = allKeys.filter(({ shape }) => shape.kind !== "section" && !shape.ignored);
/** Reading a key only to check it gives it no effect. */
const ONLY_CHECKS = /shared.config.(schema|checks)./;

/** The keys for which the type checker can find no read, each with the reason. */
const EXCEPTIONS = {
  "proxy.log-as-json": "The logger is below the configuration, and declares the key again.",
  "proxy.ecs.internal-networking": "Its description says that it changes nothing.",
  "proxy.ecs.privileged": "It is only refused.",
  "server.ssl.bundle": "It is only refused.",
  "logging.file.name": "The logger declares it again.",
  "logging.level": "The logger declares it again.",
};

it("has code that reads each key", () => {
  expect(unreadKeys(withEffect, ONLY_CHECKS)).toEqual(Object.keys(EXCEPTIONS));
});

it("would notice a key that has lost its reader, though others of its name are read", () => {
  const names = withEffect.filter(({ path }) => path.at(-1) === "region");
  expect(names.length).toBeGreaterThan(1);
  expect(unreadKeys(names, /shared.config.(schema|checks).|files.open|store.connect/)).toEqual([
    "proxy.dynamodb.region",
  ]);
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
