import { execFile, execFileSync } from "node:child_process";
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { packagePath } from "../../shared/base/package-path.ts";
import { runBerth, spawnBerth, suiteCleanUps } from "../support/berth.ts";
import { describeWith, findProgram } from "../support/outside.ts";
import { scratchDir } from "../support/scratch.ts";

const node24 = join(homedir(), ".cache/berth/node24/bin/node");
const run = (command, args, cwd, env = {}) =>
  promisify(execFile)(command, args, { cwd, env: { ...process.env, ...env } });
const install = (cwd, ...names) =>
  run("npm", ["install", "--prefer-offline", "--no-audit", "--no-fund", ...names], cwd);

const needs = {
  git: findProgram("git") && existsSync(packagePath(".git")),
  "Node 24": existsSync(node24),
  "leave to download packages, given by BERTH_REQUIRE_SERVERS": process.env.BERTH_REQUIRE_SERVERS,
};

describeWith(needs, "Berth, installed in an empty folder", () => {
  const cleanUps = suiteCleanUps();
  let checkout;

  // A copy, because packing builds anew and other tests are using this build.
  beforeAll(async () => {
    checkout = scratchDir({}, cleanUps.add);
    const files = execFileSync("git", ["ls-files", "-z"], { cwd: packagePath(), encoding: "utf8" }).split("\0");
    for (const file of files.filter((name) => name && existsSync(packagePath(name))))
      cpSync(packagePath(file), join(checkout, file));
    const identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"];
    for (const args of [["init"], ["add", "."], [...identity, "commit", "-m", "Copy"]])
      await run("git", args, checkout);
    symlinkSync(packagePath("node_modules"), join(checkout, "node_modules"));
    // A lock file that looks new would have `npm ci` empty the folder behind that link.
    utimesSync(join(checkout, "package-lock.json"), 0, 0);
  });
  afterAll(cleanUps.run);

  const sources = {
    "a tarball": async () =>
      join(checkout, (await run("npm", ["pack", "--silent"], checkout)).stdout.trim().split("\n").at(-1)),
    "a git URL": async () => `git+file://${checkout}`,
  };

  async function smoke(dir, node) {
    const program = [node, join(dir, "node_modules/.bin/berth")];
    const berth = await spawnBerth({}, { dir, program, args: ["--port=0", "--management.server.port=0"] });
    const result = await runBerth(["smoke", berth.url, "--user", "ada"], { program, env: { BERTH_PASSWORD: "demo" } });
    expect(result).toMatchObject({ code: 0, stderr: "" });
    expect(await berth.kill()).toBe(0);
  }

  it("is built for cdk synth without taking a file from a server that runs from the checkout", {
    timeout: 600_000,
  }, async () => {
    const dist = join(checkout, "dist");
    const filesIn = () => readdirSync(dist, { recursive: true }).filter((name) => !name.startsWith("aws"));
    await run("npm", ["run", "build"], checkout);
    const before = filesIn();
    const berth = await spawnBerth(
      { proxy: { "usage-stats-url": "micrometer" } },
      { program: [process.execPath, join(dist, "cli.js")] },
    );
    // Chunks are named by their content, so this gives the one that metrics load later another name.
    const scrape = join(checkout, "proxy/telemetry/metrics/scrape.ts");
    const source = readFileSync(scrape, "utf8");
    onTestFinished(() => writeFileSync(scrape, source));
    writeFileSync(scrape, source.replace("Memory of this replica.", "Changed."));
    await run("sh", ["-c", JSON.parse(readFileSync(join(checkout, "cdk.json"), "utf8")).app], checkout, {
      CDK_OUTDIR: join(scratchDir(), "out"),
      CDK_CONTEXT_JSON: '{ "allowHttp": true }',
    });
    expect(filesIn()).toEqual(expect.arrayContaining([...before, "types/cdk/index.d.ts"]));
    expect(filesIn().length).toBeGreaterThan(before.length);
    const metrics = await fetch(`http://127.0.0.1:${berth.managementPort}/actuator/prometheus`);
    expect(await metrics.text()).toContain("Memory of this replica.");
  });

  it.each(Object.keys(sources))(
    "from %s serves without the CDK, and has what deploys with it",
    { timeout: 600_000 },
    async (source) => {
      const dir = scratchDir({ "package.json": '{ "private": true }' });
      await install(dir, await sources[source]());
      expect(existsSync(join(dir, "node_modules/aws-cdk-lib"))).toBe(false);
      const { stdout: kilobytes } = await run("du", ["-sk", "node_modules"], dir);
      expect(Number.parseInt(kilobytes, 10)).toBeLessThan(80_000_000 / 1024);
      await smoke(dir, process.execPath);
      await smoke(dir, node24);
      const installed = readdirSync(join(dir, "node_modules/berth/dist"));
      expect(installed).toEqual(expect.arrayContaining(["aws", "cdk", "libraries", "types"]));
      // Both come from the same build, and the CDK is large.
      if (source !== "a tarball") return;

      const versionOf = (name) =>
        JSON.parse(readFileSync(packagePath("node_modules", name, "package.json"), "utf8")).version;
      await install(dir, ...["aws-cdk-lib", "constructs"].map((name) => `${name}@${versionOf(name)}`));
      const [, example] = /```ts\n(.*?)```/s.exec(readFileSync(packagePath("docs/aws.md"), "utf8"));
      writeFileSync(join(dir, "app.mjs"), example);
      writeFileSync(
        join(dir, "typed.mts"),
        `${example}// @ts-expect-error\nnew Berth(app, "Typo", { allowHttp: "yes" });`,
      );
      const options = ["--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext", "typed.mts"];
      await run(packagePath("node_modules/.bin/tsc"), options, dir);
      await run(process.execPath, ["app.mjs"], dir, { CDK_OUTDIR: "out", CDK_VALIDATION: "false" });
      expect(readFileSync(join(dir, "out/Apps.template.json"), "utf8")).toContain("AWS::ECS::Service");
    },
  );
});
