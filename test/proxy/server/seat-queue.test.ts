import { expect, it, onTestFinished, vi } from "vitest";
import { echoApp } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";

const containersOf = async ({ services }, status) =>
  (await services.store.instances.listCurrent()).filter((one) => one.pool && one.status === status);

it.each([
  ["Up", 0],
  ["New", 2500],
])("has a user wait for a replacement when the warm containers are killed while %s", async (status, delayMs) => {
  const app = echoApp("echo", { "minimum-seats-available": 3, "container-env": { ECHO_START_DELAY_MS: delayMs } });
  const berth = await startBerth({ proxy: { "heartbeat-rate": 60_000, specs: [app] } });
  const { backend } = berth.services;
  const launched = async () => (await containersOf(berth, status)).filter(({ container }) => container);
  await expect.poll(launched).toHaveLength(3);
  const ana = await berth.signIn();
  const doomed = await launched();
  const kill = () => Promise.all(doomed.map(({ container }) => backend.stop(container)));

  if (status === "Up") await kill();
  const { id } = (await ana.requestStart()).data;
  if (status === "New") await kill();
  await expect.poll(async () => (await ana.progress(id)).status).not.toBe("New");
  expect(await ana.progress(id)).toMatchObject({ status: "Up" });
});

it("seats users in the order in which they came, while others keep coming", async () => {
  const app = echoApp("echo", { "minimum-seats-available": 1, "max-instances": -1 });
  const berth = await startBerth({ proxy: { specs: [app] } });
  await expect.poll(() => containersOf(berth, "Up")).toHaveLength(1);
  // No further container comes up, so there is one seat for all.
  berth.services.dispatch.launch = async () => {};
  const ana = await berth.signIn();
  let count = 0;
  const come = async () => (await ana.requestStart("echo", `n${count++}`)).data.id;
  const seated = async () => (await ana.get("api/proxy")).data.filter(({ status }) => status === "Up");

  const queue = [await ana.start(), await come(), await come(), await come()];
  // One who gives up holds nobody back.
  await ana.stop(queue.splice(1, 1)[0]);
  for (let round = 0; round < 5; round++) {
    const leaving = queue.shift();
    await ana.stop(leaving);
    await ana.until(leaving, "Stopped");
    queue.push(await come());
    await expect.poll(seated).toHaveLength(1);
    expect(await seated()).toMatchObject([{ id: queue[0] }]);
  }
});

it("starts no container for a user who holds a seat and has yet to leave the queue", async () => {
  const app = echoApp("echo", { "minimum-seats-available": 0 });
  const berth = await startBerth({ proxy: { "heartbeat-rate": 500, specs: [app] } });
  const { store } = berth.services;
  let resume;
  const resumed = new Promise((resolve) => (resume = resolve));
  onTestFinished(() => resume());
  let [isLeaving, rounds] = [false, 0];
  const collection = store.collection.bind(store);
  vi.spyOn(store, "collection").mockImplementation((name, options) => {
    const values = collection(name, options);
    if (name !== "seat-wait") return values;
    const [list, remove] = [values.list.bind(values), values.delete.bind(values)];
    values.list = (prefix) => {
      if (isLeaving) rounds++;
      return list(prefix);
    };
    values.delete = async (key) => {
      isLeaving = true;
      await resumed;
      return remove(key);
    };
    return values;
  });

  const ana = await berth.signIn();
  const { id } = (await ana.requestStart()).data;
  // More than one, because a round may drop the full container from the list that the next one reads.
  await expect.poll(() => rounds).toBeGreaterThan(3);
  resume();
  await ana.until(id, "Up");
  expect((await store.instances.listCurrent()).filter((one) => one.pool)).toHaveLength(1);
});
