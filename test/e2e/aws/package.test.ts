import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { codeBundle } from "../../../cdk/bundle.ts";
import { unpack } from "../../../shared/aws/archive.ts";
import { packagePath } from "../../../shared/package-path.ts";
import { scratchDir } from "../../support/scratch.ts";

const run = promisify(execFile);
const tsc = packagePath("node_modules/.bin/tsc");

it("lets the manual's CDK app import berth/cdk, with types", async () => {
  const [, example] = /```ts\n(.*?)```/s.exec(readFileSync(packagePath("docs/aws.md"), "utf8"));
  const mistake = '// @ts-expect-error\nnew Berth(app, "Typo", { allowHttp: "yes" });';
  const folder = scratchDir({ "app.mjs": example, "typed.mts": example + mistake });
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(packagePath(), join(folder, "node_modules/berth"));
  for (const name of ["aws-cdk-lib", "constructs"]) {
    symlinkSync(packagePath("node_modules", name), join(folder, "node_modules", name));
  }

  await run(tsc, ["-p", packagePath(".ci/tsconfig.types.json")]);
  await run(tsc, ["--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext", "typed.mts"], { cwd: folder });
  const env = { CDK_OUTDIR: "out", CDK_VALIDATION: "false", AWS_EC2_METADATA_DISABLED: "true" };
  await run(process.execPath, ["app.mjs"], { cwd: folder, env });
  expect(existsSync(join(folder, "out/Apps.template.json"))).toBe(true);
});

it("has a proxy archive whose every part loads with no node_modules beside it", async () => {
  const folder = scratchDir();
  unpack(codeBundle(), folder);
  const chunks = readdirSync(join(folder, "dist/aws/proxy/chunks")).filter((name) => !name.startsWith("embedded-"));
  expect(chunks.length).toBeGreaterThan(10);
  const imports = chunks.map((name) => `await import("./dist/aws/proxy/chunks/${name}");`).join("");
  await run(process.execPath, ["--input-type=module", "-e", imports], { cwd: folder, env: {} });
});
