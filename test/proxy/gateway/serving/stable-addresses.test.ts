import { once } from "node:events";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { echoApp, spawnBerth, suiteCleanUps } from "../../../support/berth.ts";
import { Client, roundTrip } from "../../../support/client.ts";
import { startBerth } from "../../../support/in-process.ts";
import { rawRequest } from "../../../support/raw-request.ts";
import { twoReplicas } from "../../../support/two-replicas.ts";

const TAB = { accept: "text/html", "sec-fetch-mode": "navigate", "sec-fetch-dest": "document" };

/** Some presets tell the app its path, as `dash` does. `shiny` does not. */
const specs = [
  echoApp("shiny", { type: "shiny", "max-instances": -1 }),
  echoApp("dash", { type: "dash" }),
  echoApp("plain"),
  echoApp("opted-in", { "browser-cache": true }),
  echoApp("opted-out", { type: "shiny", "browser-cache": false }),
  echoApp("own-mode", { type: "shiny", "cache-headers-mode": "Passthrough" }),
];

async function open(user, app, name = "_", body = undefined) {
  const id = await user.start(app, name, body);
  const { SHINYPROXY_PUBLIC_PATH: path, BERTH_APP_HOST: host } = (await user.get(`api/proxy/${id}`)).data.runtimeValues;
  return { id, path, host };
}

async function end(user, { id }) {
  await user.stop(id);
  await user.until(id, "Stopped");
}

/** Opens an app, and stops it again. */
async function visit(user, ...which) {
  const instance = await open(user, ...which);
  const { pid, env } = await user.get(`${instance.path}x`);
  await end(user, instance);
  return { ...instance, pid, told: env.SHINYPROXY_PUBLIC_PATH };
}

const navigate = async (user, path) => (await rawRequest(user, "GET", path, TAB)).headers;

/** Asks Berth for a URL of any host name. */
function ask(url, headers) {
  const { host, port, pathname, search } = new URL(url);
  return rawRequest(new Client(`http://127.0.0.1:${port}`), "GET", pathname + search, { host, ...headers });
}

/** The cookie that lets a user in at an instance's host. */
async function passFor(user, { path }) {
  const { location } = await navigate(user, path);
  return (await ask(location, TAB)).headers["set-cookie"][0].split(";")[0];
}

const giveTo = (user, { id }, userId) => user.call("PUT", `api/proxy/${id}/userId`, { userId });

describe("under a sub-path", () => {
  const cleanUps = suiteCleanUps();
  let berth;
  let ana;
  let bob;
  beforeAll(async () => {
    berth = await startBerth({ proxy: { specs, "allow-transfer-app": true } }, { cleanUp: cleanUps.add });
    [ana, bob] = await Promise.all([berth.signIn("ana"), berth.signIn("bob")]);
  });
  afterAll(cleanUps.run);

  it.each(["shiny", "dash", "opted-in"])("%s has one address for each of a user's instances", async (app) => {
    const [first, next] = [await visit(ana, app), await visit(await berth.signIn("ana"), app)];
    expect(next.pid).not.toBe(first.pid);
    expect([next.path, next.told]).toEqual([first.path, first.path]);
    expect(first.path).not.toContain(first.id);
  });

  it.each(["plain", "opted-out", "own-mode"])("%s keeps the path of its instance", async (app) => {
    const { id, path, told } = await visit(ana, app);
    expect([path, told]).toEqual(Array(2).fill(`/app_proxy/${id}/`));
  });

  it("gives each user and each name another address, and lets in only its owner", async () => {
    const all = [await open(ana, "shiny"), await open(ana, "shiny", "second"), await open(bob, "shiny")];
    expect(new Set(all.map(({ path }) => path)).size).toBe(3);
    for (const stranger of [bob, await berth.signIn("root"), berth.visitor()])
      expect((await stranger.get(`${all[0].path}x`)).code).toBe(410);
    await expect(bob.socket(all[0].path)).rejects.toThrow("410");
    expect(await roundTrip(await ana.socket(all[0].path), "hello")).toBe("hello");
    await Promise.all([end(ana, all[0]), end(ana, all[1]), end(bob, all[2])]);
  });

  it("serves the instance's id too, and leads a browser from there to the path that the app knows", async () => {
    const dash = await open(ana, "dash");
    for (const root of [`app_proxy/${dash.id}`, `api/route/${dash.id}`])
      expect(await ana.get(`${root}/x`)).toMatchObject({ code: 200, url: "/x" });
    const opened = await navigate(ana, `app_proxy/${dash.id}/a/b?c=%2F`);
    expect(opened.location).toBe(`${dash.path}a/b?c=%2F`);
    await end(ana, dash);
  });

  it("leads a link to the owner's instance of that name, or to another's own, once it has ended", async () => {
    const { path } = await visit(ana, "shiny", "report");
    const leadsTo = async (user) => (await navigate(user, `${path}p?q=1`)).location;
    expect([await leadsTo(ana), await leadsTo(bob)]).toEqual(["/app_i/shiny/report/p?q=1", "/app/shiny/p?q=1"]);
    expect((await ana.get(`${path}x`)).code).toBe(410);
  });

  it("leaves the paths of direct starts and of the API as they are", async () => {
    const { env } = await bob.get("app_direct/dash/x");
    expect(env.SHINYPROXY_PUBLIC_PATH).toBe("/app_direct_i/dash/_");
    const { data } = await bob.call("POST", "api/proxy/shiny");
    expect(data.runtimeValues.SHINYPROXY_PUBLIC_PATH).toBe(`/api/route/${data.id}/`);
    for (const instance of (await bob.get("api/proxy")).data) await end(bob, instance);
  });

  it.each([
    ["dash", true],
    ["shiny", false],
  ])("keeps a transferred %s and its former owner's next one apart", async (app, stays) => {
    const given = await open(ana, app);
    const { pid } = await ana.get(`${given.path}x`);
    expect((await giveTo(ana, given, "bob")).code).toBe(200);
    const bobs = (await bob.get(`api/proxy/${given.id}`)).data.runtimeValues.SHINYPROXY_PUBLIC_PATH;
    expect(bobs).toBe(stays ? given.path : `/app_proxy/${given.id}/`);

    const meanwhile = await visit(ana, app);
    expect(meanwhile.pid).not.toBe(pid);
    expect((await bob.get(`${bobs}x`)).pid).toBe(pid);
    expect((await ana.get(`${given.path}x`)).code).toBe(410);
    await end(bob, given);
    expect((await visit(ana, app)).path).toBe(given.path);
  });

  it("has a browser empty its cache when somebody else signs in, and only then", async () => {
    const browser = berth.visitor();
    const cleared = [];
    for (const name of ["ana", "ana", "bob", "bob"]) {
      cleared.push((await browser.submitLogin(name, `${name}-secret`)).headers.get("clear-site-data"));
      await browser.fetch("logout");
    }
    expect(cleared).toEqual([null, null, '"cache"', null]);
  });
});

describe("a new image", () => {
  it("has another address, which a change of wording or a restart of Berth does not bring", async () => {
    const keys = (more) => ({ proxy: { specs: [echoApp("app", { type: "shiny", ...more })] } });
    let berth = await spawnBerth(keys());
    const pathWith = async (more) => {
      await berth.kill();
      berth.save(keys(more));
      berth = await spawnBerth({}, { dir: berth.dir });
      return (await visit(await berth.signIn(), "app")).path;
    };
    const { path } = await visit(await berth.signIn(), "app");
    expect(await pathWith({ description: "Sales" })).toBe(path);
    expect(await pathWith({ "container-env": { VERSION: "2" } })).not.toBe(path);
  });

  it("has another address for each choice of parameters", async () => {
    const parameters = {
      definitions: [{ id: "tag" }, { id: "region" }],
      "value-sets": [{ values: { tag: ["old", "new"], region: ["north", "south"] } }],
    };
    const image = "app:#{proxy.getRuntimeObject('SHINYPROXY_PARAMETERS').getValue('tag')}";
    const app = echoApp("app", { type: "shiny", "container-image": image, parameters });
    const ana = await (await startBerth({ proxy: { specs: [app] } })).signIn();
    const pathOf = async (tag, region) => (await visit(ana, "app", "_", { parameters: { tag, region } })).path;
    const path = await pathOf("old", "north");
    expect(await pathOf("old", "south")).not.toBe(path);
    expect((await visit(ana, "app", "_", { parameters: { region: "north", tag: "old" } })).path).toBe(path);
    expect(await pathOf("new", "north")).not.toBe(path);
  });

  it("is noticed under the same tag, by the first instance that runs it", async () => {
    const apps = ["shiny", "dash"].map((type) => echoApp(type, { type, "container-image": "app:latest" }));
    const berth = await startBerth({ proxy: { specs: apps } });
    const { backend } = berth.services;
    const inspect = backend.inspect.bind(backend);
    let imageId = "sha256:1";
    vi.spyOn(backend, "inspect").mockImplementation(async (container) => ({ ...(await inspect(container)), imageId }));
    const ana = await berth.signIn();
    const clears = async ({ path }) => (await navigate(ana, path))["clear-site-data"];
    const [shiny, dash] = [await visit(ana, "shiny"), await visit(ana, "dash")];
    expect((await visit(ana, "shiny")).path).toBe(shiny.path);

    imageId = "sha256:2";
    const first = await visit(ana, "shiny");
    expect(first.path).toBe(`/app_proxy/${first.id}/`);
    const next = await visit(ana, "shiny");
    expect([shiny.path, `/app_proxy/${next.id}/`]).not.toContain(next.path);
    expect((await visit(ana, "shiny")).path).toBe(next.path);

    const tied = await open(ana, "dash");
    expect([tied.path, await clears(tied)]).toEqual([dash.path, '"cache"']);
    await end(ana, tied);
    const moved = await open(ana, "dash");
    expect(moved.path).not.toBe(dash.path);
    expect(await clears(moved)).toBeUndefined();
  });
});

describe("in a pool", () => {
  it("follows the user from one container to the next, unless the app was told the container's path", async () => {
    const pool = { "minimum-seats-available": 1, "allow-container-re-use": false };
    const apps = ["shiny", "dash"].map((type) => echoApp(type, { type, ...pool }));
    const berth = await startBerth({ proxy: { specs: apps } });
    const [ana, bob] = await Promise.all([berth.signIn("ana"), berth.signIn("bob")]);
    const [first, next] = [await visit(ana, "shiny"), await visit(ana, "shiny")];
    expect(next.pid).not.toBe(first.pid);
    expect(next.path).toBe(first.path);
    expect((await visit(bob, "shiny")).path).not.toBe(first.path);
    const dash = await visit(ana, "dash");
    expect(dash.path).toBe(dash.told);
  });
});

describe("on a host of its own", () => {
  async function site() {
    const berth = await startBerth({ proxy: { specs, "app-domain": "apps.test", "allow-transfer-app": true } });
    const [ana, bob] = await Promise.all([berth.signIn("ana"), berth.signIn("bob")]);
    return { ana, bob, at: (host, path) => `http://${host}:${berth.port}${path}`, url: berth.url };
  }

  it("keeps its name and its cookie for the next instance, until the login ends", async () => {
    const { ana, bob, at } = await site();
    const first = await open(ana, "dash");
    const cookie = await passFor(ana, first);
    const { pid } = JSON.parse((await ask(at(first.host, "/x"), { cookie })).text);
    await end(ana, first);
    expect((await ask(at(first.host, "/x"), { cookie })).status).toBe(410);

    const [next, bobs] = await Promise.all([open(ana, "dash"), open(bob, "dash")]);
    expect([next.host === first.host, bobs.host === first.host]).toEqual([true, false]);
    const reply = JSON.parse((await ask(at(next.host, "/x"), { cookie })).text);
    expect([reply.pid === pid, reply.env.SHINYPROXY_PUBLIC_PATH]).toEqual([false, "/"]);
    expect((await ask(at(next.host, "/x"), { cookie: await passFor(bob, bobs) })).status).toBe(410);
    await ana.fetch("logout");
    expect((await ask(at(next.host, "/x"), { cookie })).status).toBe(410);
  });

  it("leads from the host of the instance's id to that name", async () => {
    const { ana, at, url } = await site();
    const { id, host } = await open(ana, "shiny");
    const { location } = (await ask(at(`app-${id}.apps.test`, "/p"), TAB)).headers;
    expect(location).toBe(`${url}app_proxy/${id}/p`);
    expect(new URL((await ask(location, ana.allHeaders(TAB))).headers.location).hostname).toBe(host);
  });

  it("moves a transferred instance off its former owner's host, where their storage is", async () => {
    const { ana, bob, at } = await site();
    const given = await open(ana, "dash");
    const cookie = await passFor(ana, given);
    await giveTo(ana, given, "bob");
    const { runtimeValues } = (await bob.get(`api/proxy/${given.id}`)).data;
    expect(runtimeValues.BERTH_APP_HOST).toBe(`app-${given.id}.apps.test`);
    const bobs = await passFor(bob, { path: runtimeValues.SHINYPROXY_PUBLIC_PATH });
    expect((await ask(at(runtimeValues.BERTH_APP_HOST, "/x"), { cookie: bobs })).status).toBe(200);
    for (const each of [cookie, bobs]) expect((await ask(at(given.host, "/x"), { cookie: each })).status).toBe(410);

    // That host is among those which the browser empties for its next user.
    const [noted] = (await navigate(bob, runtimeValues.SHINYPROXY_PUBLIC_PATH))["set-cookie"].filter((each) =>
      each.includes("_HOSTS="),
    );
    bob.cookies.set(...noted.split(";")[0].split("="));
    expect(await (await bob.fetch("")).text()).toContain(`@${runtimeValues.BERTH_APP_HOST}`);
  });
});

describe("among replicas", () => {
  it.each([undefined, "apps.test"])(
    "serves a transferred instance's new owner at once, and keeps their socket (app-domain: %s)",
    async (domain) => {
      const { one, two } = await twoReplicas({ proxy: { specs, "app-domain": domain, "allow-transfer-app": true } });
      const [ana, bob] = [await one.signIn("ana"), await two.signIn("bob")];
      const { id } = await open(ana, "shiny");
      const root = `app_proxy/${id}/`;
      // The second replica hears of the transfer only when the test lets it.
      const { invalidations } = two.services.store;
      const since = vi.spyOn(invalidations, "since").mockResolvedValue([]);
      const anas = await ana.at(two.url).socket(root);
      const closed = once(anas, "close");
      await giveTo(ana, { id }, "bob");

      if (domain) {
        const cookie = await passFor(bob, { path: root });
        expect((await ask(`http://app-${id}.${domain}:${two.port}/x`, { cookie })).status).toBe(200);
      }
      const bobs = await bob.socket(root);
      await closed;
      since.mockClear().mockReset();
      await expect.poll(() => since.mock.calls.length).toBeGreaterThan(1);
      expect(bobs.readyState).toBe(bobs.OPEN);
    },
  );

  it("leads to the next instance at once, also where the last one is remembered", async () => {
    const { one, two } = await twoReplicas({ proxy: { specs } });
    const here = await one.signIn();
    const there = here.at(two.url);
    const first = await open(here, "shiny");
    const { pid } = await there.get(`${first.path}x`);
    await end(here, first);
    const next = await open(here, "shiny");
    const reply = await there.get(`${first.path}x`);
    expect([next.path, reply.code, reply.pid === pid]).toEqual([first.path, 200, false]);

    const reads = vi.spyOn(two.services.store.stableIds, "holderOf");
    for (let count = 0; count < 20; count++) await there.get(`${first.path}x`);
    expect(reads).not.toHaveBeenCalled();
  });

  it("is not given out while one of an earlier release, which could not serve it, has lately been seen", async () => {
    const { one } = await twoReplicas({ proxy: { specs, "heartbeat-timeout": -1 } });
    const ana = await one.signIn();
    await one.services.store.heartbeatCoverage.put(["this"], { since: 0, until: Date.now() });
    const beside = await open(ana, "shiny");
    expect(beside.path).toBe(`/app_proxy/${beside.id}/`);

    const until = Date.now();
    await one.services.store.heartbeatCoverage.put(["this"], { since: 0, until, earlierReleaseAt: until - 301_000 });
    const later = await open(ana, "dash");
    expect(later.path).not.toContain(later.id);
  });
});
