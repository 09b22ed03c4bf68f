import { readdirSync, readFileSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { spawnBerth } from "../../support/berth.ts";
import { configOf } from "../../support/config.ts";
import { startBerth } from "../../support/in-process.ts";
import { recordingLog, scratchDir } from "../../support/scratch.ts";

function logWith(logging, proxy = {}) {
  const recording = recordingLog();
  const config = configOf({ logging, proxy });
  recording.log.follow(() => config);
  return recording;
}

it.each([
  [{}, ["main info", "auth info", "main warn", "auth warn"]],
  [{ root: "warn", "berth.auth": "DEBUG" }, ["auth debug", "auth info", "main warn", "auth warn"]],
  [{ root: "DEBUG", "eu.openanalytics": "WARN", "berth.auth": "off" }, ["main warn"]],
])("logs by the levels %j", (level, expected) => {
  const { log, lines } = logWith({ level }, { "log-as-json": true });
  for (const method of ["debug", "info", "warn"]) {
    log[method](`main ${method}`);
    log.named("auth")[method](`auth ${method}`);
  }
  expect(lines.map((line) => JSON.parse(line).message)).toEqual(expected);
});

it("copies the log to a file, and keeps seven full ones", () => {
  const folder = join(scratchDir(), "logs");
  const file = join(folder, "berth.log");
  const { log, lines } = logWith({ file });
  for (let round = 0; round < 9; round++) {
    log.info(`round ${round}`);
    truncateSync(file, 10 * 1024 * 1024);
  }
  log.info("last");
  expect(readFileSync(file, "utf8")).toBe(lines.at(-1));
  expect(readdirSync(folder)).toHaveLength(8);
  expect(readFileSync(`${file}.7`).includes("round 2")).toBe(true);
});

it("says once that the file cannot be written, and goes on", () => {
  const { log, text } = logWith({ file: join(scratchDir({ plain: "" }), "plain/berth.log") });
  log.info("one");
  log.info("two");
  expect(text().match(/one$|two$|Could not write to logging.file.name/gm)).toHaveLength(3);
});

it("dumps a request with its names and harmless values, and only when asked to", async () => {
  const headers = { cookie: "theme=dark", authorization: "Bearer abc", "x-own": "abc", "user-agent": "probe" };
  const [quiet, dumping] = [await startBerth(), await startBerth({ logging: { requestdump: true } })];
  for (const berth of [quiet, dumping]) await berth.visitor().fetch("login?next=abc", { headers });
  await expect.poll(dumping.log).toMatch(/berth.requests +: GET \/login\?next=\*{8} from 127.0.0.1 \[200 in \d+ ms\]/);
  expect(JSON.parse(/\{.*\}$/m.exec(dumping.log())[0])).toMatchObject({
    cookie: "theme=********",
    authorization: "Bearer ********",
    "x-own": "********",
    "user-agent": "probe",
  });
  expect(quiet.log()).not.toContain("probe");
});

it("leads from an error page to its line", async () => {
  const berth = await startBerth();
  const ana = await berth.signIn();
  const id = await ana.start();
  const pages = { "no/such/page": "404", "app/secret": "403", [`app_proxy/${id}/hang-up`]: "although the app runs" };
  for (const [path, cause] of Object.entries(pages)) {
    const page = await (await ana.fetch(path, { headers: { accept: "text/html" } })).text();
    const [, reference] = /Reference for support: <code>(.+?)</.exec(page);
    expect(
      berth
        .log()
        .split("\n")
        .findLast((line) => line.includes(reference)),
    ).toContain(cause);
  }
});

it("applies new log settings and a new sink without a restart", async () => {
  const berth = await spawnBerth();
  berth.save({ logging: { requestdump: true, file: "berth.log" }, proxy: { "usage-stats-url": "usage.csv" } });
  await expect.poll(() => berth.visitor().get("login").then(berth.log)).toContain("GET /login");
  await berth.signIn();
  const read = (name) => readFileSync(join(berth.dir, name), "utf8");
  await expect.poll(() => read("usage.csv")).toContain('"ana","Login"');
  expect(read("berth.log")).toContain("User logged in [user: ana]");
});
