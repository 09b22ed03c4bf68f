import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it, vi } from "vitest";
import { echoApp, expectEnded, isRunning, spawnBerth } from "../../support/berth.ts";
import { roundTrip } from "../../support/client.ts";
import { startBerth } from "../../support/in-process.ts";
import { startRelay } from "../../support/network-cut.ts";
import { replicasFolder } from "../../support/replicas.ts";
import { scratchDir } from "../../support/scratch.ts";
import { sharedTable } from "../../support/store.ts";

const actuator = async ({ managementPort }, path) =>
  (await fetch(`http://127.0.0.1:${managementPort}/actuator/${path}`)).json();

describe("replicas", () => {
  it("serve each other's logins and apps, and hear of each other's stops", async () => {
    const keys = { proxy: { dynamodb: (await sharedTable()).dynamodb } };
    const dataDir = scratchDir();
    const [one, other] = [await startBerth(keys, { dataDir }), await startBerth(keys, { dataDir })];
    const here = await one.signIn();
    const there = here.at(other.url);
    const id = await here.start();
    const { pid } = await there.get(`app_proxy/${id}/x`);
    expect((await there.requestStart()).code).toBe(400);

    const closed = once(await there.socket(`app_proxy/${id}/`), "close");
    await here.stop(id);
    await closed;
    await expectEnded(pid);
    expect((await there.get(`app_proxy/${id}/x`)).code).toBe(410);
  });

  it("drain on SIGTERM: not ready, sockets kept until they close, and no app stopped", async () => {
    const keys = { proxy: { dynamodb: (await sharedTable()).dynamodb, "drain-timeout": "10m" } };
    const berth = await spawnBerth(keys, { dir: replicasFolder(keys) });
    const ana = await berth.signIn();
    const id = await ana.start();
    const { pid } = await ana.get(`app_proxy/${id}/x`);
    await expect.poll(() => actuator(berth, "recyclable")).toEqual({ isRecyclable: true, activeConnections: 0 });
    const socket = await ana.socket(`app_proxy/${id}/`);

    const exited = berth.kill("SIGTERM");
    await expect.poll(() => actuator(berth, "health/readiness")).toEqual({ status: "OUT_OF_SERVICE" });
    expect(await actuator(berth, "health/liveness")).toEqual({ status: "UP" });
    expect(await actuator(berth, "recyclable")).toEqual({ isRecyclable: false, activeConnections: 1 });
    expect(await roundTrip(socket, "still here")).toBe("still here");
    socket.close();
    expect(await exited).toBe(0);
    expect(isRunning(pid)).toBe(true);

    const next = await spawnBerth(keys, { dir: berth.dir, args: ["--proxy.drain-timeout=200ms"] });
    const closed = once(await ana.at(next.url).socket(`app_proxy/${id}/`), "close");
    expect(await next.kill("SIGTERM")).toBe(0);
    await closed;
  });
});

it("stops no app while the store is out of reach, or when it returns", async () => {
  const { dynamodb } = await sharedTable();
  const relay = await startRelay(dynamodb.endpoint);
  const timing = { "heartbeat-rate": 300, "heartbeat-timeout": 3000 };
  const specs = [echoApp("echo", { "max-instances": 3 })];
  const berth = await startBerth({ proxy: { dynamodb: { ...dynamodb, endpoint: relay.url }, specs, ...timing } });
  const ana = await berth.signIn();
  const id = await ana.start();
  const socket = await ana.socket(`app_proxy/${id}/`);
  const { pid } = await ana.get(`app_proxy/${id}/x`);

  relay.cut();
  await sleep(5000);
  expect(await roundTrip(socket, "during")).toBe("during");
  const replies = await Promise.all([1, 2, 3].map(() => ana.get(`app_proxy/${id}/x?delay=50`)));
  expect(replies.map((reply) => reply.pid)).toEqual([pid, pid, pid]);
  expect(await ana.requestStart("echo", "new")).toMatchObject({
    code: 503,
    reason: expect.stringContaining("cannot reach its store"),
  });

  // The sweep gets through first, and finds only heartbeats from before the outage.
  const held = vi.spyOn(berth.services.activity, "flush").mockRejectedValue(new Error("Not yet"));
  const sweeps = vi.spyOn(berth.services.store.reservations, "repair");
  relay.restore();
  await expect.poll(() => sweeps.mock.calls.length).toBeGreaterThan(1);
  held.mockRestore();
  await expect.poll(() => sweeps.mock.calls.length).toBeGreaterThan(4);
  expect((await ana.progress(id)).status).toBe("Up");
  expect(await roundTrip(socket, "after")).toBe("after");

  socket.close();
  expect((await ana.until(id, "Stopped")).end.reason).toBe("heartbeat-timeout");
});
