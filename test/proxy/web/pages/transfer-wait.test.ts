import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { echoApp } from "../../../support/berth.ts";
import { startBerth } from "../../../support/in-process.ts";

const give = (from, id, userId) => from.call("PUT", `api/proxy/${id}/userId`, { userId });

const withTransfers = (app, proxy = {}, outside = {}) =>
  startBerth({
    ...outside,
    proxy: { "allow-transfer-app": true, "heartbeat-rate": 200, specs: [echoApp("echo", app)], ...proxy },
  });

it("waits for the recipient through silence and idleness, and is as any other once opened", async () => {
  const berth = await withTransfers({ "heartbeat-timeout": 2000, "idle-timeout": "3s" });
  const [ana, bob] = [await berth.signIn("ana"), await berth.signIn("bob")];
  const id = await ana.start();
  expect(await give(ana, id, "bob")).toMatchObject({ code: 200 });
  await sleep(4500);
  expect(await bob.call("POST", `heartbeat/${id}`)).toMatchObject({ code: 200 });
  const openedAt = Date.now();
  await bob.until(id, "Stopped");
  expect((await berth.services.store.instances.get(id)).end.at).toBeGreaterThan(openedAt + 1000);
});

it("waits no longer than transfer-wait-time", async () => {
  const berth = await withTransfers({ "heartbeat-timeout": 2000 }, { "transfer-wait-time": "4s" });
  const ana = await berth.signIn("ana");
  const id = await ana.start();
  const givenAt = Date.now();
  await give(ana, id, "bob");
  await berth.script("bob").until(id, "Stopped");
  const { end } = await berth.services.store.instances.get(id);
  expect([end.reason, end.at >= givenAt + 4000]).toEqual(["heartbeat-timeout", true]);
});

it("outlasts the expiry of the recipient's old login", async () => {
  const berth = await withTransfers({}, {}, { server: { servlet: { session: { timeout: "3s" } } } });
  const ana = berth.script("ana");
  const id = await ana.start();
  await berth.signIn("bob");
  await give(ana, id, "bob");
  await expect.poll(berth.log).toContain("User logged out [user: bob]");
  await expect.poll(() => berth.services.store.logins.allTerms()).toEqual([]);
  expect(await berth.script("bob").progress(id)).toMatchObject({ status: "Up" });
});

it.each([-1, 3])("is listed after simultaneous transfers to one user, with max-instances %i", async (limit) => {
  const berth = await withTransfers({ "max-instances": limit });
  const [ana, bob] = [await berth.signIn("ana"), await berth.signIn("bob")];
  const id = await ana.start();
  for (const [from, to, name] of [
    [ana, bob, "bob"],
    [bob, ana, "ana"],
    [ana, bob, "bob"],
  ]) {
    const replies = await Promise.all([1, 2, 3].map(() => give(from, id, name)));
    expect(replies.filter(({ code }) => code === 200)).toHaveLength(1);
    expect([(await from.get("api/proxy")).data, (await to.get("api/proxy")).data]).toMatchObject([[], [{ id }]]);
  }
  await bob.fetch("logout");
  expect((await berth.script("bob").until(id, "Stopped")).end.reason).toBe("logout");
});

it("stays listed when it is given back before the first transfer has let go of the old claims", async () => {
  const berth = await withTransfers({ "max-instances": -1 });
  const [ana, bob] = [await berth.signIn("ana"), await berth.signIn("bob")];
  const id = await ana.start();
  const { reservations } = berth.services.store;
  reservations.release = async (...args) => {
    delete reservations.release;
    expect(await give(bob, id, "ana")).toMatchObject({ code: 200 });
    await reservations.release(...args);
  };
  expect(await give(ana, id, "bob")).toMatchObject({ code: 200 });
  expect((await ana.get("api/proxy")).data).toMatchObject([{ id }]);
});
