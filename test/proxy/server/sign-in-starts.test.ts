import { once } from "node:events";
import { expect, it, onTestFinished, vi } from "vitest";
import { PAGE_USER_HEADER } from "../../../proxy/browser/messages.ts";
import { echoApp, testConfig } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { configOf, resultOf, withApp } from "../../support/config.ts";
import { departFor, openIdKeys } from "../../support/identity/scripted-openid.ts";
import { startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { startBerth } from "../../support/in-process.ts";
import { rawRequest } from "../../support/raw-request.ts";
import { twoReplicas } from "../../support/two-replicas.ts";

const BROWSER = { "upgrade-insecure-requests": "1" };

const early = (id, keys = {}) => echoApp(id, { "start-at-sign-in": true, ...keys });

const settled = ({ services }) => expect.poll(() => services.background.isRunning("start-at-sign-in")).toBe(false);

/** Signs a browser in with the form, on its way to `link`. */
async function submitForm(berth, name = "ana", { link = "/", cookies } = {}) {
  const user = Object.assign(new Client(berth.url, BROWSER), cookies && { cookies });
  const form = await (await user.fetch(`login?continue=${link}`)).text();
  const _csrf = /name="_csrf"[^>]*value="([^"]+)"/.exec(form)[1];
  const body = new URLSearchParams({ username: name, password: `${name}-secret`, _csrf });
  expect((await user.fetch("login", { method: "POST", body })).headers.get("location")).toContain("auth-success");
  return user;
}

/** The same, and waits for the starts that this causes. */
async function signIn(berth, ...how) {
  const user = await submitForm(berth, ...how);
  await settled(berth);
  return user;
}

/** The ids of a user's instances, by app. */
async function running(user) {
  const { data } = await user.get("api/proxy");
  return Object.fromEntries(data.filter(({ status }) => status !== "Stopping").map(({ specId, id }) => [specId, id]));
}

const reasonOf = async (user, id) => (await user.until(id, "Stopped")).end.reason;

it("starts the apps that are meant for a browser's user, once, and says so in the history", async () => {
  const specs = [
    early("all", { "max-instances": 3 }),
    early("analysts", { "start-at-sign-in": "#{groups.contains('ANALYSTS')}" }),
    early("sales", { "start-at-sign-in": "#{groups.contains('SALES')}" }),
    early("closed", { "access-groups": "sales" }),
    early("faulty", { "start-at-sign-in": "#{1 / 0}" }),
    { id: "service", "service-url": "http://127.0.0.1:9", "start-at-sign-in": true },
    echoApp("plain"),
  ];
  const berth = await startBerth({ proxy: { specs } });
  await berth.signIn();
  await berth.script().get("");
  await settled(berth);
  expect(await running(berth.script())).toEqual({});

  const first = await running(await signIn(berth));
  expect(Object.keys(first)).toEqual(["all", "analysts"]);
  expect(await running(await signIn(berth))).toEqual(first);

  await berth.script().stop(first.all);
  await berth.script().until(first.all, "Stopped");
  const named = await berth.script().start("all", "mine");
  expect((await berth.script().get("api/proxy")).data).toHaveLength(2);
  expect(await running(await signIn(berth))).toEqual({ ...first, all: named });

  const requests = async () => (await berth.script("root").get("api/v1/events?filter[type]=start-requested")).data;
  await expect
    .poll(async () => (await requests()).map(({ reason }) => reason).sort())
    .toEqual([null, "sign-in", "sign-in"]);
});

it("starts for a provider's sign-in and for a header's, but not for a script that the header names", async () => {
  const provider = await startScriptedProvider(onTestFinished);
  const byProvider = await startBerth({ proxy: { ...openIdKeys(provider), specs: [early("app")] } });
  const { user, comeBack } = await departFor(provider, byProvider);
  Object.assign(user.headers, BROWSER);
  await comeBack();
  await expect.poll(() => running(user)).toHaveProperty("app");

  const byHeader = await startBerth({ proxy: { authentication: "customHeader", specs: [early("app")] } });
  const ana = new Client(byHeader.url, { REMOTE_USER: "ana" });
  await ana.fetch("");
  await settled(byHeader);
  expect(await running(ana)).toEqual({});
  await ana.fetch("", { headers: { ...BROWSER, accept: "text/html" } });
  await expect.poll(() => running(ana)).toHaveProperty("app");
});

it("starts one instance when two replicas sign a user in at once, and hands it over at either", async () => {
  const { one, two } = await twoReplicas({ proxy: { specs: [early("app", { "max-instances": -1 })] } });
  const [here, there] = await Promise.all([signIn(one), signIn(two)]);
  const { data } = await here.get("api/proxy");
  expect(data).toHaveLength(1);
  expect(await there.start("app")).toBe(data[0].id);
});

it("waits for the instance that the last sign-out is still stopping, unless the user or the key has gone", async () => {
  const configWith = (app) => configOf(testConfig({ proxy: { specs: [app] } }));
  let config = configWith(early("app"));
  const berth = await startBerth({}, { configs: { current: () => config, at: async () => config } });
  const script = berth.script();
  const { backend } = berth.services;
  const stop = backend.stop.bind(backend);

  /** What runs once the browser has signed out and in, and the last instance has gone only after `meanwhile`. */
  async function comeBack(ana, meanwhile) {
    const { app: id } = await running(script);
    await script.until(id, "Up");
    const letStop = new EventTarget();
    const allowed = once(letStop, "stop");
    vi.spyOn(backend, "stop").mockImplementation((...args) => allowed.then(() => stop(...args)));
    await ana.fetch("logout");
    const back = await submitForm(berth);
    await meanwhile?.(back);
    letStop.dispatchEvent(new Event("stop"));
    await script.until(id, "Stopped");
    await settled(berth);
    return [back, await running(script)];
  }
  const [ana, afterReturn] = await comeBack(await signIn(berth));
  expect(afterReturn).toHaveProperty("app");
  expect((await comeBack(ana, (user) => user.fetch("logout")))[1]).toEqual({});
  async function removeKey() {
    config = configWith(echoApp("app"));
    await expect.poll(() => berth.services.config() === config).toBe(true);
  }
  expect((await comeBack(await signIn(berth), removeKey))[1]).toEqual({});
});

it("signs in but starts nothing during maintenance, for an admin too", async () => {
  const berth = await startBerth({ proxy: { specs: [early("app")] } });
  const announced = await berth
    .script("root")
    .call("POST", "api/v1/announcements", { text: "Soon", maintenance: true });
  expect(announced.code).toBe(201);
  expect(await running(await signIn(berth, "root"))).toEqual({});
});

it("lets an unopened one outlast the heartbeat and idle limits, which apply once it is opened", async () => {
  const specs = [
    early("opened", { "heartbeat-timeout": 600_000, "idle-timeout": "1s" }),
    early("waiting", { "heartbeat-timeout": 500, "idle-timeout": "1s" }),
    early("direct", { "heartbeat-timeout": -1, "unopened-timeout": "3s" }),
    early("forgotten", { "heartbeat-timeout": -1, "unopened-timeout": "3s" }),
  ];
  const berth = await startBerth({ proxy: { specs, "heartbeat-rate": 100 } });
  const ana = await signIn(berth);
  const ids = await running(ana);
  expect((await ana.get("app_direct/direct/x")).code).toBe(200);
  // The page alone opens nothing, since a browser may load it on a guess.
  expect((await ana.fetch("app/forgotten")).status).toBe(200);
  expect(await reasonOf(ana, ids.forgotten)).toBe("unopened");

  expect(await ana.start("opened")).toBe(ids.opened);
  expect(await ana.requestStart("opened")).toMatchObject({ code: 400 });
  expect(await reasonOf(ana, ids.opened)).toBe("idle");
  expect(await running(ana)).toEqual({ waiting: ids.waiting, direct: ids.direct });
});

it("leads a bookmark of an unopened one through the app page, which opens it", async () => {
  const berth = await startBerth({ proxy: { specs: [early("app", { "browser-cache": true })] } });
  const ana = await signIn(berth);
  const { app: id } = await running(ana);
  await ana.until(id, "Up");
  const path = (await ana.get(`api/proxy/${id}`)).data.runtimeValues.SHINYPROXY_PUBLIC_PATH;
  const load = (destination) =>
    rawRequest(ana, "GET", `${path}x?y`, {
      accept: "text/html",
      "sec-fetch-mode": "navigate",
      "sec-fetch-dest": destination,
    });
  expect((await load("document")).headers.location).toBe("/app/app/x?y");
  expect(await ana.start("app")).toBe(id);
  expect((await load("iframe")).status).toBe(200);
  await expect.poll(async () => (await load("document")).status).toBe(200);
});

it("starts the app of the link first, or leaves it a slot", async () => {
  const specs = [early("a"), early("b"), early("c"), echoApp("plain")];
  const berth = await startBerth({ proxy: { specs, "max-instances-per-user": 2 } });
  const startedFor = async (name, link) => Object.keys(await running(await signIn(berth, name, { link })));
  expect(await startedFor("ana", "/app/c/page")).toEqual(["c", "a"]);
  expect(await startedFor("bob", "/app/plain")).toEqual(["a"]);
  expect(await startedFor("root", "/app_i/a/second")).toEqual(["b"]);
});

it("gives an unopened one's slot to another app without waiting for its container, and keeps an opened one", async () => {
  const stubborn = { "container-env": { ECHO_IGNORE_SIGTERM: "1" }, "container-stop-timeout": 3000 };
  const specs = [early("kept"), early("stubborn", stubborn), echoApp("other"), echoApp("third")];
  const berth = await startBerth({ proxy: { specs, "max-instances-per-user": 2 } });
  const ana = await signIn(berth);
  const ids = await running(ana);
  await ana.until(ids.stubborn, "Up");
  await ana.start("kept");

  expect((await ana.requestStart("other")).code).toBe(200);
  const refused = await ana.fetch("app_i/third/_", { method: "POST", headers: { [PAGE_USER_HEADER]: "name=ana" } });
  expect(await refused.json()).toMatchObject({ code: "max_instances_per_user" });
  expect(await ana.progress(ids.stubborn)).toMatchObject({ status: "Stopping", end: { reason: "displaced" } });
  expect(Object.keys(await running(ana))).toEqual(["kept", "other"]);
});

it.each([
  ["a script that wants its name", (berth) => berth.script().start("app")],
  ["an instance of another name", async (berth) => (await berth.signIn()).start("app", "second")],
  ["another user", (berth) => berth.script("bob").start("app")],
  ["another user of another app", (berth) => berth.script("bob").start("plain")],
])("stops an unopened one for %s", async (_, start) => {
  const specs = [early("app", { "max-total-instances": 1 }), echoApp("plain")];
  const berth = await startBerth({ proxy: { specs, "max-total-instances": 1 } });
  const ana = await signIn(berth);
  const { app: id } = await running(ana);
  // One guess does not displace another.
  expect(await running(await signIn(berth, "bob"))).toEqual({});
  expect(await start(berth)).not.toBe(id);
  expect(await reasonOf(ana, id)).toBe("displaced");
});

it("starts an app that reads the time zone with the browser's last, and again if that has changed", async () => {
  const env = { TZ: "#{proxy.getRuntimeValue('SHINYPROXY_USER_TIMEZONE')}" };
  const berth = await startBerth({ proxy: { specs: [early("app", { "container-env": env })] } });
  let ana = await signIn(berth);
  expect(await running(ana)).toEqual({});
  let id = await ana.start("app", "_", { timezone: "Asia/Tokyo" });

  for (const timezone of ["Asia/Tokyo", "Europe/Oslo"]) {
    await ana.fetch("logout");
    await berth.script().until(id, "Stopped");
    ana = await signIn(berth, "ana", { cookies: ana.cookies });
    const { app: unopened } = await running(ana);
    id = await ana.start("app", "_", { timezone });
    expect(id === unopened).toBe(timezone === "Asia/Tokyo");
    expect((await ana.get(`app_proxy/${id}/x`)).env.TZ).toBe(timezone);
  }
});

it.each([
  ["external-url: https://example.com", "only a link"],
  ["service-url: http://127.0.0.1:9", "always running"],
  ["minimum-seats-available: 1", "in advance already"],
  ["parameters: { definitions: [{ id: x }], value-sets: [{ values: { x: [a] } }] }", "choose its parameters"],
])("warns that it has no effect with %s", (keys, reason) => {
  const { warnings } = resultOf(`${withApp(`start-at-sign-in: true\n${keys}`)}  authentication: customHeader\n`);
  expect(warnings.map(({ message }) => message)).toContainEqual(expect.stringContaining(reason));
});
