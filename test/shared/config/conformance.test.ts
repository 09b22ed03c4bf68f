import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { loadConfig } from "../../../shared/config/index.ts";
import { conformanceDir } from "../../support/outside.ts";

describe.skipIf(!conformanceDir)("configurations written for ShinyProxy", () => {
  const folder = join(conformanceDir ?? "", "configs");
  const samples = conformanceDir ? JSON.parse(readFileSync(join(folder, "expected.json"), "utf8")) : {};

  it.each(Object.entries(samples))("reads %s", (name, { env, ...expected }) => {
    const { summary, errors, config } = loadConfig(join(folder, name), { env });
    expect(summary).toEqual(expected);
    expect(errors.map(({ key }) => key)).toEqual(expected.authentication === "social" ? ["proxy.authentication"] : []);
    expect(config?.apps.filter(({ locked }) => locked) ?? []).toEqual([]);
  });
});
