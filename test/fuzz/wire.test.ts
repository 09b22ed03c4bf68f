// BERTH_FUZZ_ROUNDS makes the run longer, and BERTH_FUZZ_SEED gives its first round another seed.
import { existsSync, readdirSync } from "node:fs";
import pMap from "p-map";
import { expect, it } from "vitest";
import { packagePath } from "../../shared/base/package-path.ts";
import { spawnBerth } from "../support/berth.ts";
import { sharedTable } from "../support/store.ts";
import { startApp } from "./app.ts";
import { casesFor } from "./cases.ts";
import { check } from "./checks.ts";
import { play } from "./client.ts";

const FIRST_SEED = Number(process.env.BERTH_FUZZ_SEED ?? 1);
const ROUNDS = Number(process.env.BERTH_FUZZ_ROUNDS ?? 3);
const CASES_A_ROUND = 400;

it("survives whatever crosses the wire, and passes on just what it should", { timeout: ROUNDS * 90_000 }, async () => {
  const app = await startApp();
  const proxy = { "heartbeat-rate": 100, "heartbeat-timeout": -1, specs: [{ id: "app", "service-url": app.url }] };
  const program = [
    process.execPath,
    "--require",
    packagePath("test/bench/programs/probe.cjs"),
    packagePath("dist/cli.js"),
  ];
  // Outside Berth's process, so that the store's memory is not taken for the gateway's.
  const store = { dynamodb: (await sharedTable()).dynamodb, "encryption-key": "the key of this test's table" };
  const berth = await spawnBerth({ proxy: { ...proxy, ...store } }, { program, ipc: true });
  const [ana, bob] = await Promise.all([berth.signIn("ana"), berth.signIn("bob")]);
  const cookies = { ana: ana.allHeaders().cookie, bob: bob.allHeaders().cookie };
  const site = { port: berth.port, root: `/app_proxy/${await ana.start("app")}`, cookies };
  const tally = { delivered: 0, refused: 0, websockets: 0, pings: 0 };

  async function round(seed) {
    const cases = casesFor(seed, CASES_A_ROUND);
    for (const { id, requests, websocket, cuts } of cases) {
      for (const plan of [...requests, { id, ...websocket }]) app.plans.set(plan.id, { ...plan, cuts });
    }
    const results = await pMap(cases, (plan) => play(plan, site), { concurrency: 16 });
    // Kept-alive connections last a few seconds. A leaked one would last for ever.
    await expect.poll(() => app.sockets.size, { message: berth.log() }).toBe(0);
    expect(berth.log()).not.toMatch(/ ERROR |Warning/);
    expect(app.strays).toEqual([]);
    for (const [index, plan] of cases.entries()) {
      try {
        check(plan, results[index], app, site, tally);
      } catch (error) {
        error.message += `\nBERTH_FUZZ_SEED=${seed}: ${JSON.stringify(plan)}`;
        throw error;
      }
    }
    app.plans.clear();
    app.seen.clear();
  }

  const folder = `/proc/${berth.pid}/fd`;
  const openFiles = () => (existsSync("/proc/self/fd") ? readdirSync(folder).length : 0);
  const heapMb = async () => (await berth.ask({ collect: true })).heapMb;
  const files = openFiles();
  // The first round compiles the code that the others run.
  await round(FIRST_SEED);
  const heap = await heapMb();
  for (let seed = FIRST_SEED + 1; seed < FIRST_SEED + ROUNDS; seed++) await round(seed);

  // Connections to the store come and go.
  await expect.poll(openFiles).toBeLessThanOrEqual(files + 12);
  await expect.poll(heapMb, { interval: 1000 }).toBeLessThan(heap + 5);
  const recyclable = await fetch(`http://127.0.0.1:${berth.managementPort}/actuator/recyclable`);
  expect(await recyclable.json()).toEqual({ isRecyclable: true, activeConnections: 0 });
  for (const count of Object.values(tally)) expect(count).toBeGreaterThan(10 * ROUNDS);
  if (process.env.BERTH_FUZZ_ROUNDS)
    console.log({ ...tally, files: [files, openFiles()], heapMb: [heap, await heapMb()] });
});
