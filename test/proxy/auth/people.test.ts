import { once } from "node:events";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { echoApp, expectEnded, suiteCleanUps, testUsers } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { startBerth } from "../../support/in-process.ts";
import { twoReplicas } from "../../support/two-replicas.ts";

const specs = [
  echoApp("echo", { "stop-on-logout": false, "heartbeat-timeout": -1 }),
  echoApp("analysis", { "access-groups": "analysts" }),
];
const usersNamed = (...names) => names.map((name) => ({ name, password: `${name}-secret`, groups: ["analysts"] }));
const adminsNamed = (...names) => usersNamed(...names).map((user) => ({ ...user, groups: ["admins"] }));
const holding = (token, { url }) => new Client(url, { authorization: `Bearer ${token}` });
const change = (admin, name, body) => admin.call("PATCH", `api/v1/users/${encodeURIComponent(name)}`, body);
const codeOf = async (client) => (await client.get("api/proxy")).code;

describe("on two replicas", () => {
  const cleanUps = suiteCleanUps();
  const users = [...testUsers, ...usersNamed("cy", "dee", "eve", "fay")];
  let one, two, another, root, provider;

  beforeAll(async () => {
    provider = await startScriptedProvider(cleanUps.add);
    provider.answers["/staff"] = ({ body }) =>
      JSON.parse(body)[1] === "staff" ? {} : new Response("", { status: 401 });
    const proxy = {
      specs,
      users,
      authentication: ["simple", "webservice", "customHeader"],
      webservice: { "authentication-url": `${provider.url}/staff`, "authentication-request-body": '["%s", "%s"]' },
      oauth2: { "jwks-url": `${provider.url}/jwks`, "resource-id": "api" },
    };
    ({ one, two, another } = await twoReplicas({ proxy }, cleanUps.add));
    root = one.script("root");
  });
  afterAll(cleanUps.run);

  /** A login, a key, an instance, and a socket for each kind of credential, all in use on the second replica. */
  async function settleIn(name, password = `${name}-secret`) {
    const [browser, script] = [await two.signIn(name, password), two.script(name, password)];
    const key = holding((await script.call("POST", "api/v1/keys", { name: "job" })).data.token, two);
    const id = await browser.start();
    const sockets = await Promise.all([browser, script, key].map((client) => client.socket(`api/route/${id}/`)));
    const { pid } = await browser.get(`app_proxy/${id}/`);
    return { browser, script, key, id, pid, closed: Promise.all(sockets.map((socket) => once(socket, "close"))) };
  }

  async function expectOut({ browser, script, key, id, pid, closed }) {
    await closed;
    await expectEnded(pid);
    await expect.poll(() => Promise.all([browser, script, key].map(codeOf))).toEqual([410, 403, 401]);
    expect((await root.get(`api/v1/instances/${id}`)).data.end).toMatchObject({ reason: "admin", actor: "root" });
  }

  it("lists who has signed in, how, and what they may open, run and have used", async () => {
    const ana = await two.signIn("ana");
    const id = await ana.start("analysis");
    await two.signIn("wes", "staff");
    const listed = async (name) => (await root.get(`api/v1/users?filter[name]=${name}`)).data[0];
    const ownFacts = { method: "simple", groups: ["ANALYSTS"], signed_in: true, last_address: "127.0.0.1" };
    expect(await listed("ana")).toMatchObject({ ...ownFacts, status: "active", instances: 1, is_admin: false });
    expect(await listed("wes")).toMatchObject({ method: "webservice", signed_in: true, instances: 0, hours: 0 });
    expect(await listed("bob")).toMatchObject({ method: "simple", signed_in: false, last_sign_in_at: null });

    await ana.stop(id);
    await ana.until(id, "Stopped");
    const usage = (await root.get("api/v1/usage?by=user&filter[user]=ana")).data[0];
    expect(usage.hours).toBeGreaterThan(0);
    expect((await root.get("api/v1/users/ANA")).data).toMatchObject({
      hours: usage.hours,
      apps: [
        { id: "echo", allowed: true, reason: "no rule restricts it", hours: 0 },
        { id: "analysis", allowed: true, reason: "the user is in the group analysts", hours: usage.hours },
      ],
    });
    expect((await root.get("api/v1/users/wes")).data.apps[1]).toMatchObject({ allowed: false });
    await ana.fetch("logout");
    expect(await listed("ana")).toMatchObject({ signed_in: false, last_sign_in_at: expect.any(String) });
  });

  it.each([
    ["cy", undefined],
    ["xan", "staff"],
  ])("puts a blocked %s out of everything, also after a restart and a deploy", async (name, password) => {
    const held = await settleIn(name, password);
    const blocked = await change(root, name, { blocked: true });
    expect(blocked.data).toMatchObject({ status: "blocked", blocked_by: "root", signed_in: false, keys: 0 });
    await expectOut(held);

    for (const server of [two, await another(), await another({ title: "Another deploy", specs: [echoApp()] })]) {
      const form = await server.visitor().submitLogin(name, password ?? `${name}-secret`);
      expect([form.status, await form.text()]).toEqual([403, expect.stringContaining("has blocked this account")]);
      const clients = [held.browser, held.script, held.key].map((client) => client.at(server.url));
      expect(await Promise.all(clients.map(codeOf))).toEqual([410, 403, 401]);
    }
    expect((await two.visitor().submitLogin(name, "wrong")).headers.get("location")).toBe("/login?error");
    expect((await root.call("POST", "api/v1/instances", { user: name, app_id: "echo", groups: [] })).code).toBe(422);

    await change(root, name, { blocked: false });
    await expect.poll(() => Promise.all([held.browser, held.script, held.key].map(codeOf))).toEqual([410, 200, 401]);
    const trail = async () => (await root.get(`api/v1/events?filter[user]=${name}&filter[type]=~block,~key`)).data;
    await expect
      .poll(async () => [...new Set((await trail()).map(({ type }) => type))].sort())
      .toEqual(["key-created", "key-revoked", "user-blocked", "user-unblocked"]);
    const signOuts = (await root.get(`api/v1/events?filter[user]=${name}&filter[type]=signed-out`)).data;
    expect(signOuts).toMatchObject([{ reason: "access-ended", actor: "root" }]);
    expect((await trail())[0]).toMatchObject({ type: "user-unblocked", actor: "root", address: "127.0.0.1" });
  });

  it("blocks those whom a header or a token names, whatever the name", async () => {
    const byHeader = new Client(two.url, { REMOTE_USER: "corp/hal?" });
    const byToken = holding(await provider.sign({ sub: "export", aud: "api", scope: "a" }), two);
    expect(await Promise.all([byHeader, byToken].map(codeOf))).toEqual([200, 200]);
    await expect.poll(async () => (await change(root, "export", { blocked: true })).data?.method).toBe("bearer");
    expect((await change(root, "corp/hal?", { blocked: true })).data.method).toBe("customHeader");
    await expect.poll(() => Promise.all([byHeader, byToken].map(codeOf))).toEqual([403, 403]);
  });

  it("ends access at its end date, and gives it back with a later one", async () => {
    const held = await settleIn("dee");
    expect((await change(root, "dee", { expires_at: "2999-01-01" })).data.status).toBe("active");
    expect(await codeOf(held.key)).toBe(200);
    await expect.poll(async () => (await held.browser.get("")).text).toContain("ends on 1 Jan 2999 at 00:00 UTC");
    await change(root, "dee", { expires_at: new Date(Date.now() + 1500).toISOString() });
    await expectOut(held);
    expect((await held.script.get("api/proxy")).message).toContain("access ended on");
    expect((await change(root, "dee", { expires_at: null })).data.status).toBe("active");
    await expect.poll(() => codeOf(held.script)).toBe(200);
  });

  it("stops what a replica that had not yet heard let them start", async () => {
    const eve = two.script("eve");
    await codeOf(eve);
    const [, late] = await Promise.all([change(root, "eve", { blocked: true }), eve.requestStart("echo", "a")]);
    const starts = [late, await eve.requestStart("analysis")];
    for (const { data } of starts.filter(({ code }) => code === 200)) await root.until(data.id, "Stopped");
    await expect.poll(() => codeOf(eve)).toBe(403);
    expect((await root.get("api/v1/users/eve")).data.instances).toBe(0);
  });

  it("finishes a block whose replica died after storing it", async () => {
    const held = await settleIn("fay");
    const { people } = one.services.callers;
    const { id } = (await root.get("api/v1/users/fay")).data;
    await people.schedule.add(id, Date.now());
    await people.records.update([id], (person) => ({ ...person, blocked: { at: Date.now(), by: "root" } }));
    await another();
    await expectEnded(held.pid);
    await expect.poll(() => Promise.all([held.browser, held.key].map(codeOf))).toEqual([410, 401]);
  });

  it("blocks someone ahead of their first sign-in, but not a misspelt name", async () => {
    expect(await change(root, "nobody", { blocked: true })).toMatchObject({ code: 404 });
    const added = await root.call("POST", "api/v1/users", { name: "gus", blocked: true, note: "left in May" });
    expect(added).toMatchObject({ code: 201, data: { method: null, status: "blocked", note: "left in May" } });
    expect(await two.script("gus", "staff").get("api/proxy")).toMatchObject({ code: 403 });
    expect((await root.call("DELETE", "api/v1/users/gus")).code).toBe(409);
    expect((await root.call("POST", "api/v1/users", { name: "BOB" })).code).toBe(409);
  });

  it("holds an advance block for any spelling, each of which can then be let in", async () => {
    expect((await root.call("POST", "api/v1/users", { name: "SBoss", blocked: true })).data.name).toBe("sboss");
    const scripts = ["sboss", "SBOSS"].map((name) => two.script(name, "staff"));
    expect(await Promise.all(scripts.map(codeOf))).toEqual([403, 403]);
    await change(root, "SBOSS", { blocked: false });
    await expect.poll(() => Promise.all(scripts.map(codeOf))).toEqual([403, 200]);
  });

  it("carries out an advance end date for the spelling that signs in", async () => {
    await root.call("POST", "api/v1/users", { name: "temp", expires_at: "2999-01-01" });
    await two.signIn("Temp", "staff");
    const { id, expires_at } = (await root.get("api/v1/users/Temp")).data;
    const planned = await one.services.callers.people.schedule.until(Date.parse(expires_at));
    expect(planned.map(({ value }) => value)).toContainEqual({ userKey: id, at: Date.parse("2999-01-01") });
  });

  it("leaves a service account its name and keys when the file lists that name, and marks a displaced user", async () => {
    await root.call("POST", "api/v1/users", { name: "nightly", kind: "service", groups: ["analysts"] });
    const { token } = (await root.call("POST", "api/v1/keys", { name: "job", user: "nightly" })).data;
    await two.signIn("sam", "staff");
    const edited = await another({ users: [...users, ...usersNamed("nightly", "SAM")] });
    expect((await edited.script("nightly").get("api/proxy")).message).toContain("belongs to a service account");
    expect(await codeOf(holding(token, edited))).toBe(200);
    expect((await edited.script("root").get("api/v1/users?filter[name]=nightly,sam")).data).toMatchObject([
      { name: "nightly", kind: "service", status: "active" },
      { name: "sam", status: "removed", signed_in: false },
    ]);
  });

  it("frees a name that is forgotten", async () => {
    const script = two.script("ida", "staff");
    const key = holding((await script.call("POST", "api/v1/keys", { name: "job" })).data.token, one);
    const byHeader = new Client(one.url, { REMOTE_USER: "ida" });
    expect(await codeOf(byHeader)).toBe(403);
    expect((await root.call("DELETE", "api/v1/users/ida")).code).toBe(200);
    expect(await Promise.all([byHeader, key].map(codeOf))).toEqual([200, 401]);
  });

  it.each([
    [{ blocked: "yes" }, 422],
    [{ block: true }, 422],
    [{ expires_at: "2027-02-30" }, 422],
    [{ expires_at: "next week" }, 422],
    [{ groups: ["admins"] }, 409],
  ])("refuses the change %j", async (body, code) => {
    expect(await change(root, "bob", body)).toMatchObject({ code, message: expect.any(String) });
    expect((await root.get("api/v1/users/bob")).data).toMatchObject({ status: "active", groups: ["SALES"] });
  });
});

describe("the last admin", () => {
  it("can be neither blocked nor given an end date", async () => {
    const users = [...adminsNamed("root", "ops", "temp"), { name: "unusable", groups: ["admins"] }];
    const berth = await startBerth({ proxy: { users, "admin-users": "never-seen" } });
    const root = berth.script("root");
    await root.call("POST", "api/v1/users", { name: "bot", kind: "service", groups: ["admins"] });
    expect((await change(root, "ops", { blocked: true })).code).toBe(200);
    expect((await change(root, "temp", { expires_at: "2999-01-01" })).code).toBe(200);
    for (const body of [{ blocked: true }, { expires_at: "2999-06-01" }]) {
      const refused = await change(berth.script("temp"), "root", body);
      expect(refused).toMatchObject({ code: 409, message: expect.stringContaining("last admin") });
    }
    await change(root, "ops", { blocked: false });
    expect((await change(root, "root", { blocked: true })).code).toBe(200);
    expect(await codeOf(root)).toBe(403);
  });

  it("stays when two block each other at once, on two replicas", async () => {
    const { one, two } = await twoReplicas({ proxy: { users: adminsNamed("root", "ops") } });
    const admins = [one.script("root"), two.script("ops")];
    await Promise.all(admins.map(codeOf));
    const replies = await Promise.all([
      change(admins[0], "ops", { blocked: true }),
      change(admins[1], "root", { blocked: true }),
    ]);
    expect(replies.map(({ code }) => code).filter((code) => code === 200)).toHaveLength(1);
    await expect.poll(async () => (await Promise.all(admins.map(codeOf))).sort()).toEqual([200, 403]);
  });
});

it("lists and blocks those who signed in under an earlier release", async () => {
  const berth = await startBerth({ proxy: { authentication: "customHeader", "admin-users": "root" } });
  const { callers } = berth.services;
  await callers.logins.start({ name: "old", groups: ["SALES"] });
  const { token } = await callers.keys.create({ name: "keyed", groups: [] }, { name: "job", days: 1 });
  const root = new Client(berth.url, { REMOTE_USER: "root" });
  expect((await root.get("api/v1/users?filter[name]=!root")).data).toMatchObject([
    { name: "keyed", method: "customHeader", keys: 1 },
    { name: "old", groups: ["SALES"], signed_in: true },
  ]);
  expect((await change(root, "keyed", { blocked: true })).data.status).toBe("blocked");
  expect(await codeOf(holding(token, berth))).toBe(401);
});
