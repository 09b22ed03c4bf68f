import { afterAll, beforeAll, expect, it } from "vitest";
import { smokeTest } from "../../../proxy/smoke/steps.ts";
import { echoApp, runBerth, suiteCleanUps } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";

const cleanUps = suiteCleanUps();
let berth: Awaited<ReturnType<typeof startBerth>>;

beforeAll(async () => {
  const specs = [
    { id: "link", "external-url": "https://example.com" },
    echoApp(),
    echoApp("broken", { "container-cmd": [process.execPath, "-e", "console.log('no such package'); process.exit(3)"] }),
    echoApp("slow", { "container-env": { ECHO_START_DELAY_MS: 600_000 } }),
  ];
  const keys = { proxy: { specs }, server: { servlet: { "context-path": "/apps" } } };
  berth = await startBerth(keys, { cleanUp: cleanUps.add });
});
afterAll(cleanUps.run);

async function smoke(options, url = berth.url) {
  const lines = [];
  const all = { user: "root", password: "root-secret", timeout: 60, ...options };
  const passed = await smokeTest(new URL(url), all, (line) => lines.push(line));
  expect(await berth.services.backend.list()).toEqual([]);
  return { passed, text: lines.join("\n") };
}

it("times each step with the first app that starts", async () => {
  const env = { BERTH_PASSWORD: "ana-secret" };
  const { code, stdout } = await runBerth(["smoke", berth.url.slice(0, -1), "--user", "ana"], { env });
  expect(stdout.replace(/ +\d+\.\d\d s/g, " T").replace(/\d+ bytes/, "N bytes")).toBe(
    "ok     sign in T  as ana\nok     start T  echo\nok     load T  status 200, N bytes\nok     stop T\n",
  );
  expect(code).toBe(0);
});

it("exits with 1 when a step fails", async () => {
  const { code, stdout } = await runBerth(["smoke", berth.url, "--user", "ana", "--password", "wrong"]);
  expect({ code, stdout }).toEqual({
    code: 1,
    stdout: expect.stringMatching(/^FAILED sign in.*ana was not signed in/),
  });
});

it.each([
  ["no password", { password: undefined }, /Set BERTH_PASSWORD/],
  ["a refused token", { token: "expired" }, /BERTH_TOKEN was refused/],
  ["an unknown app", { app: "absent" }, /FAILED start.*403: forbidden/],
  ["an app that exits", { app: "broken" }, /FAILED start.*"broken" did not start.*3[\s\S]*\nok +stop/],
  ["an app that never answers", { app: "slow", timeout: 3 }, /FAILED start.*after 3 s.*\nok +stop/],
])("names the cause with %s, and leaves nothing running", async (_what, options, message) => {
  expect(await smoke(options)).toEqual({ passed: false, text: expect.stringMatching(message) });
});

it("says when the URL is not Berth's", async () => {
  expect((await smoke({}, new URL("/", berth.url))).text).toMatch(/FAILED sign in.*\/login/);
});
