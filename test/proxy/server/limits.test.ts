import { describe, expect, it } from "vitest";
import { echoApp } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";

const users = Array.from({ length: 100 }, (_, index) => ({ name: `u${index}`, password: `u${index}-secret` }));

/** One of the three routes that start an app, by turns. Resolves to whether it was accepted. */
async function startAnyhow(client, app, index) {
  const [method, path] = [
    ["POST", `app_i/${app}/n${index}`],
    ["POST", `api/proxy/${app}`],
    ["GET", `app_direct_i/${app}/n${index}/`],
  ][index % 3];
  const { code, data, reason } = await client.call(method, path);
  if (code >= 300) expect(`${data} ${reason}`).toMatch(/maximum number of instances|enough capacity/);
  return code < 300;
}

async function expectRunning(berth, accepted, count) {
  expect(accepted.filter(Boolean)).toHaveLength(count);
  await expect.poll(() => berth.services.backend.list()).toHaveLength(count);
  expect(await berth.services.store.instances.listCurrent()).toHaveLength(count);
}

describe("100 starts at once", () => {
  it("give one user max-instances, and a stop makes room again", async () => {
    const berth = await startBerth({ proxy: { specs: [echoApp("echo", { "max-instances": "#{1 + 2}" })] } });
    const ana = await berth.signIn();
    await expectRunning(berth, await Promise.all(users.map((_, index) => startAnyhow(ana, "echo", index))), 3);
    expect((await ana.requestStart("echo", "more")).data).toBe(
      "Cannot start this app because you are using the maximum number of instances (3) of this app.",
    );
    await (await berth.signIn("bob")).start();

    const [{ id }] = (await ana.get("api/proxy")).data;
    await ana.stop(id);
    await ana.until(id, "Stopped");
    await ana.start("echo", "more");
  });

  it("give 100 users an app's max-total-instances", async () => {
    const berth = await startBerth({ proxy: { users, specs: [echoApp("echo", { "max-total-instances": 2 })] } });
    const starts = users.map(({ name }, index) => startAnyhow(berth.script(name), "echo", index));
    await expectRunning(berth, await Promise.all(starts), 2);
  });

  it("give them the server's max-total-instances over all apps", async () => {
    const berth = await startBerth({ proxy: { users, "max-total-instances": 3, specs: [echoApp("a"), echoApp("b")] } });
    const starts = users.map(({ name }, index) => startAnyhow(berth.script(name), index % 2 ? "a" : "b", index));
    await expectRunning(berth, await Promise.all(starts), 3);
  });
});
