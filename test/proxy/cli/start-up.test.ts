import { isAscii } from "node:buffer";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { requireCompleteInstall } from "../../../proxy/cli/complete-install.ts";
import { writeTerminationLog } from "../../../proxy/cli/termination-log.ts";
import { packagePath } from "../../../shared/base/package-path.ts";
import { runBerth } from "../../support/berth.ts";
import { scratchDir } from "../../support/scratch.ts";

it.each([
  ["etc/own.yml", [], { SPRING_CONFIG_LOCATION: "etc/own.yml" }],
  ["etc/own.yml", ["--spring.config.location=file:etc/own.yml"], {}],
  ["config/application.yaml", [], {}],
  ["config/site/application.yml", [], {}],
])("reads %s and not the demo, given %j and %j", async (file, args, env) => {
  const cwd = scratchDir({ [file]: "proxy:\n  port: eighty\n" });
  const { code, stderr } = await runBerth(["serve", ...args], { cwd, env });
  expect([code, stderr]).toEqual([1, expect.stringContaining(`${file}:2`)]);
});

it("writes the cause of a failed start only to a termination log that exists", () => {
  const folder = scratchDir({ present: "" });
  for (const name of ["present", "absent"]) writeTerminationLog(new Error("No port"), join(folder, name));
  expect(readFileSync(join(folder, "present"), "utf8")).toContain("No port");
  expect(existsSync(join(folder, "absent"))).toBe(false);
});

it("names a missing file of the code that loads late", () => {
  const dist = scratchDir({ "chunks.json": '["here.js", "gone.js"]', "chunks/here.js": "" });
  expect(() => requireCompleteInstall(dist)).toThrow(join(dist, "chunks/gone.js"));
});

it("is built as ASCII, which V8 keeps at one byte a character", () => {
  const chunks = JSON.parse(readFileSync(packagePath("dist/chunks.json"), "utf8"));
  expect(chunks).toContainEqual(expect.stringMatching(/^administration-/));
  expect(chunks.filter((name) => !isAscii(readFileSync(packagePath("dist/chunks", name))))).toEqual([]);
});
