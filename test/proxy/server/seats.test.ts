import { once } from "node:events";
import { describe, expect, it } from "vitest";
import { poolStatus } from "../../../shared/lifecycle/pools/status.ts";
import { echoApp, expectEnded, isRunning, testConfig } from "../../support/berth.ts";
import { roundTrip } from "../../support/client.ts";
import { configOf } from "../../support/config.ts";
import { startBerth } from "../../support/in-process.ts";

const warm = (keys, id = "echo") => echoApp(id, { "minimum-seats-available": 1, ...keys });

/** Berth with these apps. `change` puts others in force. */
async function withApps(specs, proxy = {}) {
  const configFor = (apps) => configOf(testConfig({ proxy: { "heartbeat-rate": 500, specs: apps, ...proxy } }));
  let config = configFor(specs);
  const berth = await startBerth({}, { configs: { current: () => config, at: async () => config } });
  const pool = async () => (await poolStatus(berth.services.store, berth.services.apps()))[0];
  const containers = async () =>
    (await berth.services.store.instances.listCurrent()).filter((one) => one.pool && one.claims);
  const filled = (free) => expect.poll(pool).toMatchObject({ seats: { free, starting: 0 } });
  return { ...berth, pool, containers, filled, change: (apps) => (config = configFor(apps)) };
}

async function sit(client, name = "_") {
  const id = await client.start("echo", name);
  const { targetId, runtimeValues } = (await client.get(`api/proxy/${id}`)).data;
  const path = runtimeValues.SHINYPROXY_PUBLIC_PATH;
  return { id, targetId, path, ...(await client.get(`${path}x`)) };
}

async function leave(client, { id }) {
  await client.stop(id);
  await client.until(id, "Stopped");
}

describe("a shared container", () => {
  it("serves each user under their own name, and nobody without a seat", async () => {
    const berth = await withApps([warm({ "seats-per-container": 3, "http-headers": { "X-Team": "#{groups[0]}" } })]);
    await berth.filled(3);
    const [ana, bob, root] = await Promise.all(["ana", "bob", "root"].map((name) => berth.signIn(name)));
    const [hers, his] = [await sit(ana), await sit(bob)];

    expect([his.pid, his.path]).toEqual([hers.pid, `/app_proxy/${hers.targetId}/`]);
    expect(hers.env.SHINYPROXY_PUBLIC_PATH).toBe(hers.path);
    expect(Object.keys(hers.env).filter((name) => /USER|TOKEN|CREDENTIAL/.test(name))).toEqual([]);
    expect(hers.headers).toMatchObject({ "x-sp-userid": "ana", "x-team": "ANALYSTS" });
    expect(his.headers).toMatchObject({ "x-sp-userid": "bob", "x-team": "SALES" });
    expect((await root.get(`${hers.path}x`)).code).toBe(410);
    expect((await bob.get(`${hers.path}x?sp_proxy_id=${hers.id}`)).code).toBe(410);
    expect((await root.get("admin/data")).data.map(({ userId }) => userId)).toEqual(["ana", "bob"]);

    const [herSocket, hisSocket] = await Promise.all([ana.socket(hers.path), bob.socket(his.path)]);
    const closed = once(herSocket, "close");
    await leave(ana, hers);
    await closed;
    expect((await ana.get(`${hers.path}x`)).code).toBe(410);
    expect(JSON.parse(await roundTrip(hisSocket, "describe")).headers["x-sp-userid"]).toBe("bob");
    expect((await sit(ana)).pid).toBe(hers.pid);
  });

  it("is asked for the path that it was told, on every route, when it keeps its prefix", async () => {
    const berth = await withApps([warm({ "seats-per-container": 3, "keep-prefix": true })]);
    const bob = berth.script("bob");
    const { env, url, headers } = await berth.script().get("app_direct/echo/x");
    expect([url, headers["x-sp-userid"]]).toEqual([`${env.SHINYPROXY_PUBLIC_PATH}x`, "ana"]);
    const { targetId } = (await bob.call("POST", "api/proxy/echo")).data;
    expect(await bob.get(`api/route/${targetId}/x`)).toMatchObject({ url, headers: { "x-sp-userid": "bob" } });
  });

  it("keeps apart two instances of one user", async () => {
    const keys = { "seats-per-container": 3, "max-instances": 2, "http-headers": { "X-Id": "#{proxy.id}" } };
    const berth = await withApps([warm(keys)]);
    const ana = berth.script();
    const [first, second] = [await sit(ana, "first"), await sit(ana, "second")];
    expect(second.pid).toBe(first.pid);
    expect([first.headers["x-id"], second.headers["x-id"]]).toEqual([first.id, second.id]);
  });

  it.each([{ "seats-per-container": 1 }, { "seats-per-container": 1, "allow-container-re-use": false }])(
    "takes nobody new once the app has %o, even before it is replaced",
    async (stricter) => {
      const berth = await withApps([warm({ "seats-per-container": 3 })]);
      const ana = berth.script();
      const hers = await sit(ana);
      if ("allow-container-re-use" in stricter) await leave(ana, hers);
      const config = berth.change([warm({ ...stricter, "container-env": { ECHO_START_DELAY_MS: 700 } })]);
      await expect.poll(() => berth.services.config() === config).toBe(true);
      expect((await sit(berth.script("bob"))).pid).not.toBe(hers.pid);
    },
  );

  it("serves its users to the end when its app is removed, and is then stopped", async () => {
    const berth = await withApps([warm({ "seats-per-container": 2 })]);
    const [ana, bob] = [berth.script("ana"), berth.script("bob")];
    const [hers, his] = [await sit(ana), await sit(bob)];
    await berth.filled(2);
    berth.change([echoApp("other")]);
    await expect.poll(berth.containers).toHaveLength(1);
    await leave(ana, hers);
    expect((await bob.get(`${his.path}x`)).pid).toBe(his.pid);
    await leave(bob, his);
    await expectEnded(his.pid);
  });

  it("takes its users with it when it crashes, and is replaced", async () => {
    const berth = await withApps([warm({ "seats-per-container": 3 })]);
    const [ana, bob] = [berth.script("ana"), berth.script("bob")];
    const [hers, his] = [await sit(ana), await sit(bob)];
    await ana.get(`${hers.path}exit`);
    expect((await bob.until(his.id, "Stopped")).end.reason).toBe("crashed");
    await berth.filled(3);
  });
});

describe("a pool", () => {
  it("refills after a claim, uses a container once when told to, and shrinks again", async () => {
    const berth = await withApps([warm({ "allow-container-re-use": false, "scale-down-delay": 0 })]);
    await berth.filled(1);
    const [{ id: ready }] = await berth.containers();
    const ana = berth.script();
    const seat = await sit(ana);
    expect(seat.targetId).toBe(ready);
    await berth.filled(1);
    await leave(ana, seat);
    await expectEnded(seat.pid);

    berth.change([warm({ "allow-container-re-use": false, "scale-down-delay": 0, "minimum-seats-available": 0 })]);
    await expect.poll(berth.containers).toEqual([]);
    expect((await sit(ana)).code).toBe(200);
  });

  it("never hands out a container that was killed", async () => {
    const berth = await withApps([warm()], { "heartbeat-rate": 60_000 });
    const ana = berth.script();
    await berth.filled(1);
    const [{ id, origins }] = await berth.containers();
    await fetch(`${origins.default}/exit`);
    await expect.poll(async () => (await berth.services.backend.inspect({ id })).status).toBe("exited");
    expect((await sit(ana)).targetId).not.toBe(id);
  });

  it("brings replacements up first when the app changes, is recycled or grows old, and disturbs nobody", async () => {
    const version = (number, keys) => warm({ "container-env": { VERSION: number }, "max-container-age": 10, ...keys });
    const berth = await withApps([version(1)]);
    const [ana, root] = [berth.script(), berth.script("root")];
    const seat = await sit(ana);
    const spare = async () =>
      (await berth.containers()).filter(({ status, pool }) => status === "Up" && pool.holders.length === 0);

    async function replacedAfter(cause) {
      await berth.filled(1);
      await expect.poll(berth.containers).toHaveLength(2);
      const [old] = await spare();
      await cause(old.id);
      await expect.poll(async () => (await berth.services.store.instances.get(old.id)).status).toBe("Stopped");
      const [[next], { end }] = [await spare(), await berth.services.store.instances.get(old.id)];
      expect([end.reason, next.reached.ready <= end.at]).toEqual(["retired", true]);
    }
    await replacedAfter(() => berth.change([version(2)]));
    await replacedAfter((id) => root.call("DELETE", `admin/delegate-proxy?id=${id}`));
    await replacedAfter((id) =>
      berth.services.store.instances.update(id, ({ reached }) => ({
        reached: { ...reached, ready: Date.now() - 660_000 },
      })),
    );

    expect(isRunning(seat.pid)).toBe(true);
    await leave(ana, seat);
    await expectEnded(seat.pid);
    expect((await sit(ana)).env.VERSION).toBe("2");
    expect((await ana.call("DELETE", "admin/delegate-proxy")).code).toBe(403);
    expect((await root.call("DELETE", "admin/delegate-proxy?id=a&specId=b")).code).toBe(400);

    berth.change([echoApp("other")]);
    await expect.poll(spare).toEqual([]);
  });

  it("backs off from a broken app, tells a waiting user why, and recovers when it is fixed", async () => {
    const berth = await withApps([warm({ "container-cmd": ["sh", "-c", "exit 4"] })]);
    await expect.poll(berth.pool).toMatchObject({ backOff: { failures: 2, failure: { exitCode: 4 } } });
    expect(berth.log()).toMatch(/The pool of app "echo" has lost 2 in a row, and pauses for 2 seconds/);
    expect((await berth.script().call("POST", "api/proxy/echo")).reason).toContain("exited with code 4");

    berth.change([warm()]);
    await berth.filled(1);
    expect(await berth.pool()).not.toHaveProperty("backOff");
  });

  it("caps its parallel starts and its size, and gives up on a wait at seat-wait-time", async () => {
    const never = { "container-cmd": ["sleep", "600"], "minimum-seats-available": 5 };
    const specs = [warm({ ...never, "max-total-instances": 1 }), warm(never, "other")];
    const berth = await withApps(specs, { "max-parallel-warm-starts": 3, "seat-wait-time": 1500 });
    await expect.poll(berth.containers).toHaveLength(3);
    expect((await berth.script().call("POST", "api/proxy/echo")).reason).toContain("no room");
    expect((await berth.containers()).map(({ appId }) => appId).sort()).toEqual(["echo", "other", "other"]);
  });
});
