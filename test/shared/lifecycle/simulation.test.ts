import { expect, it, vi } from "vitest";
import { simulate } from "../../support/simulation/run.ts";

// Ids decide the order of lists, so they must follow the seed too.
vi.mock("node:crypto", async (original) => ({
  ...(await original()),
  randomUUID: () =>
    "xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx".replace(/x/g, () => Math.floor(Math.random() * 16).toString(16)),
}));
vi.mock("../../../shared/lifecycle/core/probe.ts", () => ({
  probe: async ({ id, origins }) => {
    const { running } = await simulation;
    return origins && { ready: running.world.isServing(id), url: origins.default, outcome: "" };
  },
}));
const simulation = import("../../support/simulation/run.ts");

/** `.ci/run` asks for thousands. `BERTH_SIMULATION_SEED` replays one, with its log. */
const SCHEDULES = Number(process.env.BERTH_SIMULATION_SCHEDULES ?? 150);
const REPLAY = process.env.BERTH_SIMULATION_SEED;

it("keeps every promise through crashes, repeated and late steps, store errors, skew and a partition", {
  timeout: 900_000,
}, async () => {
  const seen = { seated: 0, transferred: 0, loggedOut: 0, redeployed: 0, partitioned: 0, skewed: 0 };
  for (const seed of REPLAY ? [Number(REPLAY)] : Array(SCHEDULES).keys()) {
    const result = await simulate(seed, REPLAY ? { write: (line) => process.stdout.write(line) } : {});
    expect(result.violations, `seed ${seed}`).toEqual([]);
    for (const what of Object.keys(seen)) seen[what] += result[what];
  }
  if (REPLAY) return;
  expect(seen.seated).toBeGreaterThan(SCHEDULES);
  for (const [what, count] of Object.entries(seen)) expect(count, what).toBeGreaterThan(SCHEDULES / 4);
});

it("runs the same way for the same seed", async () => {
  expect(await simulate(7)).toEqual(await simulate(7));
});

it.each([
  ["claim#0", "no limit is passed"],
  ["instance#0", "no seat is given twice"],
])("notices when writes to %s lose their condition", async (partition, promise) => {
  let isCaught = false;
  for (let seed = 0; seed < 300 && !isCaught; seed++) {
    const { violations } = await simulate(seed, { ignoresCondition: (pk) => pk === partition });
    isCaught = violations.some((violation) => violation.startsWith(promise));
  }
  expect(isCaught).toBe(true);
});

it.each([
  ["goes by its machine's clock", "ignoresClock", "no app outlives its use"],
  ["does not know its other replicas", "ignoresReplicas", "no active app is stopped"],
])("notices a Berth that %s", async (_what, sabotage, promise) => {
  let isCaught = false;
  for (let seed = 0; seed < 100 && !isCaught; seed++) {
    isCaught = (await simulate(seed, { [sabotage]: true })).violations.includes(promise);
  }
  expect(isCaught).toBe(true);
});
