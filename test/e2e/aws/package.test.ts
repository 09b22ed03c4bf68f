import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { codeBundle } from "../../../cdk/bundle.ts";
import { unpack } from "../../../shared/aws/archive.ts";
import { scratchDir } from "../../support/scratch.ts";

const run = promisify(execFile);

it("has a proxy archive whose every part loads with no node_modules beside it", async () => {
  const folder = scratchDir();
  unpack(codeBundle(), folder);
  const chunks = readdirSync(join(folder, "dist/aws/proxy/chunks"));
  expect(chunks.length).toBeGreaterThan(10);
  const imports = chunks.map((name) => `await import("./dist/aws/proxy/chunks/${name}");`).join("");
  await run(process.execPath, ["--input-type=module", "-e", imports], { cwd: folder, env: {} });
});
