import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it, vi } from "vitest";
import { StartError } from "../../../shared/backends/backend.ts";
import { launch } from "../../../shared/lifecycle/start/launch.ts";
import { finishLogin } from "../../../shared/lifecycle/stop/logout.ts";
import { echoApp } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";
import { scratchDir } from "../../support/scratch.ts";
import { sharedTable } from "../../support/store.ts";

async function twoReplicas(proxy) {
  const keys = { proxy: { dynamodb: (await sharedTable()).dynamodb, ...proxy } };
  const dataDir = scratchDir();
  return [await startBerth(keys, { dataDir }), await startBerth(keys, { dataDir })];
}

it("keeps an app running when a repeated launch of it fails late", async () => {
  const berth = await startBerth();
  const { backend } = berth.services;
  let refuse;
  const start = vi.spyOn(backend, "start").mockImplementationOnce(() => new Promise((_, reject) => (refuse = reject)));
  const ana = berth.script();
  const { id } = (await ana.requestStart()).data;
  await expect.poll(() => start.mock.calls.length).toBe(1);
  await launch(berth.services, id);
  await ana.until(id, "Up");

  refuse(new StartError({ code: "no_capacity", message: "No room." }));
  await berth.services.background.after("launch", id);
  expect((await ana.progress(id)).status).toBe("Up");
});

it("goes on with time-outs while the back end hangs over a container", async () => {
  const berth = await startBerth({ proxy: { "heartbeat-rate": 200, "heartbeat-timeout": 2500 } });
  const { backend } = berth.services;
  const ana = berth.script();
  const id = await ana.start();
  const stopForReal = backend.stop.bind(backend);
  const stuck = { id: "stuck", backendId: "stuck", name: "stuck", exited: false };
  let letGo;
  const held = new Promise((resolve) => (letGo = resolve));
  const spies = [
    vi.spyOn(backend, "list").mockResolvedValue([stuck]),
    vi.spyOn(backend, "inspect").mockRejectedValue(new Error("No answer")),
    vi.spyOn(backend, "stop").mockImplementation((container) => (container === stuck ? held : stopForReal(container))),
  ];
  expect((await ana.until(id, "Stopped")).end.reason).toBe("heartbeat-timeout");
  expect(berth.log().match(/Removing the container stuck/g)).toHaveLength(1);
  for (const spy of spies) spy.mockRestore();
  letGo();
});

it("tells of an expired login once, and spares one that was renewed after the sweep read it", async () => {
  const berth = await startBerth({ proxy: { "heartbeat-rate": 60_000 } });
  const { services } = berth;
  const { logins } = services.store;
  await services.background.after("sweep");
  await logins.create("old", { name: "eve", groups: [] }, "eve", -1);
  const [expired] = await logins.termsOf("eve");
  await Promise.all([1, 2, 3].map(() => finishLogin(services, expired, true)));
  expect(berth.log().match(/User logged out \[user: eve\]/g)).toHaveLength(1);
  expect(await logins.termsOf("eve")).toEqual([]);

  await logins.create("renewed", { name: "eve", groups: [] }, "eve", 600_000);
  await finishLogin(services, { ...expired, id: "renewed" }, true);
  expect(await logins.get("renewed")).toBeDefined();
});

it("leaves an app with its new owner when the old one's logout has listed it already", async () => {
  const berth = await startBerth({ proxy: { "allow-transfer-app": true } });
  const { instances } = berth.services.store;
  const [ana, bob] = [await berth.signIn("ana"), await berth.signIn("bob")];
  const id = await ana.start();
  const update = instances.update.bind(instances);
  const held = vi.spyOn(instances, "update").mockImplementationOnce(async (...args) => {
    expect(await berth.script().call("PUT", `api/proxy/${id}/userId`, { userId: "bob" })).toMatchObject({ code: 200 });
    return update(...args);
  });
  await ana.fetch("logout");
  expect(held).toHaveBeenCalledTimes(2);
  expect((await bob.progress(id)).status).toBe("Up");
});

it("leaves no container behind when it shuts down while a pool is growing", async () => {
  const berth = await startBerth({ proxy: { specs: [echoApp("echo", { "minimum-seats-available": 4 })] } });
  const { store, backend } = berth.services;
  await expect.poll(() => store.instances.listCurrent(), { interval: 1 }).not.toEqual([]);
  await berth.close();
  expect(await backend.list()).toEqual([]);
});

describe("between replicas", () => {
  it("a transfer whose notice is lost shows neither owner the other's side", async () => {
    const [one, other] = await twoReplicas({ "allow-transfer-app": true });
    vi.spyOn(other.services.store.invalidations, "since").mockResolvedValue([]);
    const ana = one.script();
    const [kept, id] = [await one.script("root").start(), await ana.start()];
    const closed = once(await other.script().socket(`app_proxy/${id}/`), "close");
    const stopped = once(await other.script("root").socket(`app_proxy/${kept}/`), "close");
    expect((await ana.call("PUT", `api/proxy/${id}/userId`, { userId: "bob" })).code).toBe(200);

    expect((await other.script("bob").get("app_direct_i/echo/ana-Default/x")).headers["x-sp-userid"]).toBe("bob");
    await closed;

    // Its container stays, as that of a seat would.
    await one.services.store.instances.update(kept, () => ({ status: "Stopping" }));
    await expect.poll(() => other.services.upstreams.review().then(() => other.services.sockets.count)).toBe(0);
    await stopped;
    await one.services.backend.stop({ id: kept });
  });

  it("one's throttled heartbeats stop no app, although the other's writes get through", async () => {
    const [one, other] = await twoReplicas({ "heartbeat-rate": 300, "heartbeat-timeout": 2000 });
    vi.spyOn(other.services.store.heartbeats, "put").mockRejectedValue(new Error("Throttled"));
    const ana = other.script();
    const id = await ana.start();
    await ana.socket(`app_proxy/${id}/`);
    await sleep(4000);
    expect((await one.script().progress(id)).status).toBe("Up");
  });
});
