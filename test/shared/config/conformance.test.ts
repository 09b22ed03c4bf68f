import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { loadConfig } from "../../../shared/config/index.ts";
import { describeWithSamples } from "../../support/outside.ts";

describeWithSamples("configs", "configurations written for ShinyProxy", (folder) => {
  const samples = JSON.parse(readFileSync(join(folder, "expected.json"), "utf8"));

  it.each(Object.entries(samples))("reads %s", (name, { env, ...expected }) => {
    const { summary, errors, config } = loadConfig(join(folder, name), { env });
    expect(summary).toEqual(expected);
    expect(errors.map(({ key }) => key)).toEqual(expected.authentication === "social" ? ["proxy.authentication"] : []);
    expect(config?.apps.filter(({ locked }) => locked) ?? []).toEqual([]);
  });
});
