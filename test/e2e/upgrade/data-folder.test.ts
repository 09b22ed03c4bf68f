import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { COLLECTIONS } from "../../../shared/store/collections.ts";
import { withTable } from "../../../shared/store/connect.ts";
import { openDeployment } from "../../../shared/store/deployment.ts";
import { Store } from "../../../shared/store/store.ts";
import { echoApp, expectEnded, isRunning, spawnBerth, suiteCleanUps } from "../../support/berth.ts";
import { Client, roundTrip } from "../../support/client.ts";
import { recordingLog, scratchDir } from "../../support/scratch.ts";

import { describeUpgrade, fromRelease, released, releasePath } from "./release.ts";

const parameters = { definitions: [{ id: "data" }], "value-sets": [{ values: { data: ["payroll"] } }] };
const keys = {
  proxy: {
    "stop-proxies-on-shutdown": false,
    "heartbeat-timeout": 600_000,
    "allow-transfer-app": true,
    "usage-stats": [{ url: "micrometer" }, { url: "usage.csv" }],
    specs: [
      echoApp("echo", { parameters, "http-headers": { "X-Data": "#{userId}-secret" }, "mend-paths": false }),
      echoApp("given"),
      echoApp("pooled", { "minimum-seats-available": 1, "mend-paths": false }),
      echoApp("ended"),
      { id: "broken", "container-cmd": [process.execPath, "-e", "console.log('no good'); process.exit(3)"] },
    ],
  },
};

const LISTS = ["instances", "events", "keys", "apps"];

describeUpgrade("a data folder", () => {
  const cleanUps = suiteCleanUps();
  const ids = {};
  const pids = {};
  let dir, copy, berth, ana, bob, root, token, before;

  const pidOf = async (user, id) => (await user.get(`app_proxy/${id}/`)).pid;
  const warmSeats = async () => (await root.get("api/v1/apps/pooled")).data.seats_free;

  /** All that an admin can read, but for what moves with the clock. */
  async function everything() {
    const read = async (path) => (await root.get(`api/v1/${path}`)).data;
    const lists = await Promise.all(LISTS.map(async (list) => [list, await read(`${list}?page[omit]=true`)]));
    const details = await Promise.all(Object.values(ids).map((id) => read(`instances/${id}`)));
    const usage = (await read("usage?by=both")).map(
      ({ app_id, user, starts, failed_starts }) => `${app_id} ${user} ${starts} ${failed_starts}`,
    );
    const metrics = await (await fetch(`http://127.0.0.1:${berth.managementPort}/actuator/prometheus`)).text();
    const counters = metrics.match(/^(appStarts|appStops|startFailed|userLogins)_total.*/gm).sort();
    const all = {
      ...Object.fromEntries(lists),
      details,
      usage: usage.sort(),
      counters,
      deployment: (await read("about")).deployment_id,
    };
    return JSON.parse(JSON.stringify(all, (name, value) => (/^last_(seen|used)_at$/.test(name) ? undefined : value)));
  }

  async function serve(program) {
    berth = await spawnBerth(keys, { dir, program, cleanUp: cleanUps.add });
    [ana, bob, root] = [ana, bob, root].map((user) => user?.at(berth.url));
  }

  beforeAll(async () => {
    await serve(released);
    dir = berth.dir;
    // Apps outlive these servers, so the last one to run has them stopped.
    cleanUps.add(async () =>
      (await spawnBerth({}, { dir, args: ["--proxy.stop-proxies-on-shutdown=true"], cleanUp: () => {} })).kill(),
    );
    [ana, bob, root] = await Promise.all(["ana", "bob", "root"].map((name) => berth.signIn(name)));
    token = (await berth.script().call("POST", "api/v1/keys", { name: "job" })).data.token;
    ids.echo = await ana.start("echo", "work", { parameters: { data: "payroll" } });
    ids.given = await ana.start("given");
    expect(await ana.call("PUT", `api/proxy/${ids.given}/userId`, { userId: "bob" })).toMatchObject({ code: 200 });
    ids.pooled = await ana.start("pooled");
    ids.ended = await bob.start("ended");
    await bob.stop(ids.ended);
    await bob.until(ids.ended, "Stopped");
    ids.broken = (await bob.requestStart("broken")).data.id;
    await bob.until(ids.broken, "Stopped");
    Object.assign(pids, {
      echo: await pidOf(ana, ids.echo),
      given: await pidOf(bob, ids.given),
      pooled: await pidOf(ana, ids.pooled),
    });
    while ((await warmSeats()) < 1) await new Promise((resolve) => setTimeout(resolve, 100));
    // What is recorded in the background has been written once a server has shut down.
    await berth.kill();
    await serve(released);
    before = await everything();
    expect(await berth.kill()).toBe(0);
    copy = scratchDir({}, cleanUps.add);
    cpSync(join(dir, ".berth/store"), join(copy, "store"), {
      recursive: true,
      filter: (path) => !path.endsWith(".sock"),
    });
    await serve();
  });
  afterAll(cleanUps.run);

  it("has no item that this build reads differently, or not at all", async () => {
    const { openStore } = await fromRelease("shared/store/open.ts");
    const source = ["shared", "proxy"]
      .flatMap((top) => readdirSync(releasePath(top), { recursive: true }).map((name) => releasePath(top, name)))
      .flatMap((path) => (path.endsWith(".ts") ? readFileSync(path, "utf8") : []));
    const uses = source.join().matchAll(/(?:\.collection(?:<[^(]*>)?\(|new Timeline\(store, )"([\w-]+)"/g);
    const names = new Set([...uses].map(([, name]) => name));
    // Its items lasted two minutes, and held nothing that the ended runs do not.
    expect([...names].filter((name) => !COLLECTIONS.includes(name))).toEqual(["recent-end"]);
    const dump = async (store) => {
      const entries = await Promise.all([...names].map(async (name) => [name, await store.collection(name).all()]));
      await store.close();
      return Object.fromEntries(entries.filter(([, items]) => items.length > 0));
    };
    const written = await dump(await openStore({ dynamodb: {} }, copy, recordingLog().log));
    const kinds = [
      "instance",
      "ended",
      "claim",
      "login",
      "login-term",
      "api-key",
      "event",
      "failure",
      "run",
      "total",
      "spare",
    ];
    expect(Object.keys(written)).toEqual(expect.arrayContaining(kinds));
    // Not by `openStore`, which would find the original running, and leave its instances to it.
    const store = await withTable(
      {},
      copy,
      async ({ table, keyring }) => new Store(table, await openDeployment(table, 1, keyring), "embedded"),
    );
    expect(await dump(store)).toEqual(written);
  });

  it("shows an admin the same instances, history, keys, usage and counters", async () => {
    expect(before.instances).toHaveLength(3);
    expect(before.events.length).toBeGreaterThan(12);
    expect(await everything()).toMatchObject(before);
  });

  it("keeps logins, keys and instances working, each for its owner alone", async () => {
    const reply = await ana.get(`app_proxy/${ids.echo}/`);
    expect(reply).toMatchObject({ pid: pids.echo, headers: { "x-data": "ana-secret", "x-sp-userid": "ana" } });
    expect(await pidOf(bob, ids.given)).toBe(pids.given);
    expect(await pidOf(ana, ids.pooled)).toBe(pids.pooled);
    expect(await pidOf(new Client(berth.url, { authorization: `Bearer ${token}` }), ids.echo)).toBe(pids.echo);
    expect((await ana.get(`app_proxy/${ids.given}/`)).code).toBe(410);
    const socket = await ana.socket(`app_proxy/${ids.echo}/socket`);
    expect(await roundTrip(socket, "still here")).toBe("still here");
    socket.close();
  });

  it("keeps an instance's settings, the output of a failure, and limits", async () => {
    const moved = await ana.fetch(`app_proxy/${ids.echo}/?status=302&header=Location:/next`);
    expect(moved.headers.get("location")).toBe("/next");
    expect((await root.get(`api/v1/instances/${ids.broken}/logs`)).data).toEqual(["no good"]);
    expect((await bob.requestStart("given", "second")).data).toContain("maximum number of instances (1)");
    expect((await ana.get("app_direct_i/echo/work/")).pid).toBe(pids.echo);
  });

  it("keeps its pre-started containers", async () => {
    const id = await bob.start("pooled");
    const seat = (await root.get(`api/v1/instances/${id}`)).data.seat_in;
    const started = before.events.filter(({ type, user }) => type === "started" && user === null);
    expect(started.map(({ instance_id }) => instance_id)).toContain(seat);
    const { data: events } = await root.get("api/v1/events?page[omit]=true");
    expect(events.filter(({ reason }) => reason === "retired")).toEqual([]);
  });

  it("is refused by that release, which would otherwise start empty, and stays whole", async () => {
    await berth.kill();
    await expect(serve(released)).rejects.toThrow("cannot be used");
    await serve();
    expect(await pidOf(ana, ids.echo)).toBe(pids.echo);
  });

  it("stops the old instances when their user signs out", async () => {
    await ana.fetch("logout");
    await expectEnded(pids.echo);
    await root.until(ids.pooled, "Stopped");
    expect(isRunning(pids.given)).toBe(true);
    await expect
      .poll(() => readFileSync(join(dir, "usage.csv"), "utf8"))
      .toMatch(/ProxyStart"?,"?echo.*ProxyStop"?,"?echo/s);
  });
});
