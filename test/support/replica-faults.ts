import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { loginIdFor } from "../../proxy/auth/login-cookie.ts";
import { askReplica } from "../../proxy/server/replicas/report.ts";
import { packagePath } from "../../shared/base/package-path.ts";
import { echoApp, isRunning, spawnBerth } from "./berth.ts";
import { roundTrip } from "./client.ts";
import { startBerth } from "./in-process.ts";
import { startRelay } from "./network-cut.ts";
import { replicasFolder } from "./replicas.ts";
import { scratchDir } from "./scratch.ts";
import { scratchStore } from "./store.ts";

const TIMEOUT_MS = 3000;
const timing = { "heartbeat-rate": 300, "heartbeat-timeout": TIMEOUT_MS };
const actuator = ({ managementPort }, path) => fetch(`http://127.0.0.1:${managementPort}/actuator/${path}`);
const readiness = async (berth) => (await actuator(berth, "health/readiness")).status;

/** After one round of check-ins all are in the store, and after another each has read the others there. */
async function untilAcquainted(replicas, keys) {
  const store = await scratchStore({ ...keys, encryptionKey: keys["encryption-key"] });
  for (const _round of [1, 2]) {
    const since = performance.now();
    const hasCheckedIn = async ({ managementPort }) => {
      const waitedMs = performance.now() - since;
      const { checkedInAgoMs } = await askReplica({ url: `http://127.0.0.1:${managementPort}` }, store.sealer);
      return checkedInAgoMs < waitedMs;
    };
    for (const replica of replicas) await expect.poll(() => hasCheckedIn(replica)).toBe(true);
  }
}

/**
 * Two replicas with clocks that differ, or of which one loses the store. `newStore` gives `keys` that name an empty one,
 * its `url`, and the `key` in which that stands.
 */
export function replicaFaults(newStore) {
  async function skewed(skewMs) {
    const keys = { proxy: { ...(await newStore()).keys, ...timing, "usage-stats-url": "micrometer" } };
    const dir = replicasFolder(keys);
    const setSkew = (ms) => writeFileSync(join(dir, "skew"), String(ms));
    setSkew(skewMs);
    const env = {
      SKEW_FILE: join(dir, "skew"),
      NODE_OPTIONS: `--require ${packagePath("test/support/skewed-clock.cjs")}`,
    };
    // First, so that it is the one that sweeps.
    const wrong = await spawnBerth(keys, { dir, env });
    return { wrong, right: await spawnBerth(keys, { dir }), setSkew };
  }

  it.each([30_000, -30_000])("agree on what is in use and what has ended, with a clock %i ms off", async (skewMs) => {
    const { wrong, right } = await skewed(skewMs);
    const [ana, bob] = [await right.signIn("ana"), await wrong.signIn("bob")];
    const [anas, bobs] = [await ana.start(), await bob.start()];
    const sockets = [await ana.socket(`app_proxy/${anas}/`), await bob.socket(`app_proxy/${bobs}/`)];
    await sleep(2 * TIMEOUT_MS);
    for (const socket of sockets) expect(await roundTrip(socket, "in use")).toBe("in use");

    expect(wrong.log()).toMatch(
      new RegExp(`Clock skew: this machine's clock is (2[89]|3[01]) seconds ${skewMs > 0 ? "ahead" : "behind"}`),
    );
    expect(right.log()).not.toContain("skew");
    const [, reported] = /^berth_clock_skew_seconds\S* (\S+)/m.exec(await (await actuator(wrong, "prometheus")).text());
    expect(Math.abs(reported * 1000 - skewMs)).toBeLessThan(2500);

    const closed = once(await ana.at(wrong.url).socket(`app_proxy/${anas}/`), "close");
    await ana.fetch("logout");
    await closed;
    sockets[1].close();
    expect((await bob.until(bobs, "Stopped")).end.reason).toBe("heartbeat-timeout");
  });

  it("stop no app in use when a clock is set forward and back", async () => {
    const { wrong, right, setSkew } = await skewed(0);
    const ana = await right.signIn();
    const id = await ana.start();
    const socket = await ana.at(wrong.url).socket(`app_proxy/${id}/`);
    for (const skewMs of [60_000, -60_000]) {
      setSkew(skewMs);
      await sleep(1.5 * TIMEOUT_MS);
      expect(await roundTrip(socket, "in use")).toBe("in use");
    }
    socket.close();
    expect((await ana.until(id, "Stopped")).end.reason).toBe("heartbeat-timeout");
  });

  it("close a socket whose sign-out they were never told of", async () => {
    const keys = { proxy: { ...(await newStore()).keys, "default-stop-proxy-on-logout": false } };
    const dataDir = scratchDir();
    const [one, other] = [await startBerth(keys, { dataDir }), await startBerth(keys, { dataDir })];
    one.services.store.invalidations.publish = async () => {};
    const ana = await one.signIn();
    const closed = once(await ana.at(other.url).socket(`app_proxy/${await ana.start()}/`), "close");
    await ana.fetch("logout");
    await expect(closed).resolves.toBeDefined();
  });

  async function behindRelays(more = {}) {
    const store = await newStore();
    const service = await startBerth();
    const specs = [
      echoApp(),
      { id: "service", "service-url": `http://127.0.0.1:${service.managementPort}/actuator/health` },
    ];
    const keys = { ...more, proxy: { ...store.keys, ...timing, specs } };
    const dir = replicasFolder(keys);
    const another = async () => {
      const relay = await startRelay(store.url);
      return { ...(await spawnBerth(keys, { dir, args: [`--${store.key}=${relay.url}`] })), relay };
    };
    const replicas = [await another(), await another()];
    await untilAcquainted(replicas, store.keys);
    return replicas;
  }

  it("leave the balancer when they alone lose the store, and stop only the apps that nobody uses", async () => {
    const [lost, whole] = await behindRelays({ server: { servlet: { session: { timeout: "12s" } } } });
    const [ana, bob] = [await lost.signIn("ana"), await lost.signIn("bob")];
    const [used, unused, service] = [await ana.start(), await bob.start(), await ana.start("service")];
    const socket = await ana.socket(`app_proxy/${used}/`);
    const [{ pid }, left] = [await ana.get(`app_proxy/${used}/x`), await bob.get(`app_proxy/${unused}/x`)];
    const callService = async () =>
      (await ana.fetch(`app_proxy/${service}/`, { headers: { connection: "close" } })).status;
    expect(await callService()).toBe(200);

    lost.relay.cut();
    await expect.poll(() => readiness(lost)).toBe(503);
    expect([await readiness(whole), (await actuator(lost, "health/liveness")).status]).toEqual([200, 200]);
    // Several at once, so that some need a new connection.
    expect(await Promise.all([1, 2, 3, 4].map(callService))).toEqual([200, 200, 200, 200]);
    await expect.poll(() => isRunning(left.pid)).toBe(false);
    // Past the login's time-out too.
    await sleep(10_000);
    expect(await roundTrip(socket, "during")).toBe("during");
    expect((await ana.at(whole.url).get(`app_proxy/${used}/x`)).pid).toBe(pid);

    lost.relay.restore();
    await expect.poll(() => readiness(lost)).toBe(200);
    await sleep(TIMEOUT_MS);
    expect(await roundTrip(socket, "after")).toBe("after");
    socket.close();
  });

  it("take a sign-out without the store, of a login that they have never seen", async () => {
    const [lost, whole] = await behindRelays();
    const [ana, bob] = [await whole.signIn("ana"), await whole.signIn("bob")];
    const id = await ana.start();
    const cookieOf = (client) => client.cookies.get("BERTH_SESSION");
    const statusOf = async ({ url }, value, path = "api/proxy") =>
      (await fetch(url + path, { headers: { cookie: `BERTH_SESSION=${value}` } })).status;
    const copy = cookieOf(ana);
    const { pid } = await ana.get(`app_proxy/${id}/x`);

    lost.relay.cut();
    // A login's id alone must not be enough to end it.
    expect(await statusOf(lost, `${loginIdFor(cookieOf(bob))}.guess`, "logout")).toBe(503);
    const left = await ana.at(lost.url).fetch("logout");
    expect([left.status, await left.text()]).toEqual([503, expect.stringContaining("This browser is signed out")]);
    expect(left.headers.get("set-cookie")).toMatch(/^BERTH_SESSION=; Max-Age=0/);
    expect(await statusOf(lost, copy)).toBe(410);

    lost.relay.restore();
    await expect.poll(() => statusOf(whole, copy)).toBe(410);
    await expect.poll(() => isRunning(pid)).toBe(false);
    expect([await statusOf(lost, copy), await statusOf(lost, cookieOf(bob))]).toEqual([410, 200]);
    expect(lost.log()).not.toContain("User logged out [user: bob]");
  });

  it("stay out of the balancer when the others that they knew have been replaced", async () => {
    const [lost, whole] = await behindRelays();
    lost.relay.cut();
    await expect.poll(() => readiness(lost)).toBe(503);
    await whole.kill();
    await sleep(2000);
    expect(await readiness(lost)).toBe(503);
    lost.relay.restore();
  });

  it("stay in the balancer when all of them lose it", async () => {
    const replicas = await behindRelays();
    for (const { relay } of replicas) relay.cut();
    for (let round = 0; round < 20; round++) {
      await sleep(500);
      expect(await Promise.all(replicas.map(readiness))).toEqual([200, 200]);
    }
    for (const { log, relay } of replicas) {
      expect(log()).toContain("cannot be used");
      relay.restore();
    }
  });

  it("stop nothing while one of them hangs, and go on once it is dead", async () => {
    const [hung, whole] = await behindRelays();
    const ana = await hung.signIn();
    const id = await ana.start();
    await ana.socket(`app_proxy/${id}/`);
    process.kill(hung.pid, "SIGSTOP");
    try {
      await expect.poll(whole.log).toContain("has fallen silent");
      await sleep(TIMEOUT_MS);
      expect((await ana.at(whole.url).progress(id)).status).toBe("Up");
    } finally {
      await hung.kill("SIGKILL");
    }
    expect((await ana.at(whole.url).until(id, "Stopped")).end.reason).toBe("heartbeat-timeout");
  });
}
