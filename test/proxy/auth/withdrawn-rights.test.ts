import { once } from "node:events";
import { describe, expect, it, onTestFinished } from "vitest";
import { echoApp, spawnBerth, testUsers } from "../../support/berth.ts";
import { Client, roundTrip } from "../../support/client.ts";
import { startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { startBerth } from "../../support/in-process.ts";
import { rawRequest } from "../../support/raw-request.ts";
import { twoReplicas } from "../../support/two-replicas.ts";

const specs = [echoApp(), echoApp("lab", { "access-groups": "lab" })];
const holding = (token, { url }) => new Client(url, { authorization: `Bearer ${token}` });
const statusOf = async (client, path = "api/proxy") => (await client.get(path)).code;
const makeKey = (script) => script.call("POST", "api/v1/keys", { name: "job" });

describe("a user who is removed and added again", () => {
  const others = testUsers.filter(({ name }) => name !== "bob");
  const withBob = (password) => ({ proxy: { users: [...others, { name: "bob", password, groups: ["admins"] }] } });

  it("gets back neither keys nor logins", async () => {
    const berth = await spawnBerth();
    const script = holding((await makeKey(berth.script("bob"))).data.token, berth);
    const [login, anasKey] = [await berth.signIn("bob"), (await makeKey(berth.script())).data.token];
    berth.save({ proxy: { users: others } });
    await expect.poll(() => statusOf(login)).toBe(410);
    berth.save(withBob("bob-secret"));
    const bob = berth.script("bob");
    await expect.poll(() => statusOf(bob, "api/v1/about"), { interval: 1000 }).toBe(200);

    const fresh = holding((await makeKey(bob)).data.token, berth);
    const clients = [script, login, fresh, holding(anasKey, berth)];
    expect(await Promise.all(clients.map((client) => statusOf(client)))).toEqual([401, 410, 200, 200]);
  });

  it("does not either when each change was made while Berth was stopped, but keeps them over a new password", async () => {
    const { one, another } = await twoReplicas();
    const { token } = (await makeKey(one.script("bob"))).data;
    expect(await statusOf(holding(token, await another(withBob("changed").proxy)))).toBe(200);
    await another({ users: others });
    await expect.poll(() => one.services.callers.keys.of()).toEqual([]);
    expect(await statusOf(holding(token, await another(withBob("another").proxy)))).toBe(401);
  });
});

it.each([
  ["users", { users: undefined, user: testUsers }, 200],
  ["password", { users: testUsers.map(({ password, ...user }) => ({ ...user, pasword: password })) }, 200],
  ["nothing, in a list that is emptied on purpose", { users: [] }, 401],
])("ends keys and logins for good only when it is meant: a typo in %s", async (_key, proxy, status) => {
  const berth = await spawnBerth();
  const [script, login] = [holding((await makeKey(berth.script())).data.token, berth), await berth.signIn()];
  berth.save({ proxy });
  await expect.poll(() => statusOf(login)).toBe(410);
  berth.save({});
  await expect.poll(() => statusOf(berth.script("bob")), { interval: 1000 }).toBe(200);
  await expect
    .poll(() => Promise.all([statusOf(script), statusOf(login)]))
    .toEqual([status, status === 200 ? 200 : 410]);
});

it("gives 20 keys to 40 requests at once on two replicas, counting those that exist", async () => {
  const { one, two } = await twoReplicas();
  const { id } = (await makeKey(one.script())).data;
  const replies = await Promise.all(Array.from({ length: 40 }, (_, n) => makeKey([one, two][n % 2].script())));
  expect(replies.map(({ code }) => code).sort()).toEqual([...Array(19).fill(201), ...Array(21).fill(409)]);
  await one.script().call("DELETE", `api/v1/keys/${id}`);
  expect([(await makeKey(two.script())).code, (await makeKey(two.script())).code]).toEqual([201, 409]);
});

describe("a user who loses an app's group", () => {
  const byHeader = { specs, authentication: "customHeader", "custom-header": { "groups-header-name": "X-Groups" } };
  const TAB = { accept: "text/html", "sec-fetch-dest": "document", "sec-fetch-mode": "navigate" };

  it("is refused by a custom header, and loses that app's sockets on every replica, a key's too", async () => {
    const { one, two } = await twoReplicas({ proxy: byHeader });
    const ana = (groups, { url } = one) => new Client(url, { REMOTE_USER: "ana", "X-Groups": groups });
    const [lab, echo] = [`app_proxy/${await ana("lab").start("lab")}/`, `app_proxy/${await ana("lab").start()}/`];
    const { token } = await one.services.callers.keys.create(
      { name: "ana", groups: ["LAB"] },
      { name: "job", days: 1 },
    );
    const lost = await Promise.all([ana("lab"), ana("lab", two), holding(token, two)].map((each) => each.socket(lab)));
    const kept = await ana("lab", two).socket(echo);
    const closed = lost.map((socket) => once(socket, "close"));

    expect(await statusOf(ana("sales"), lab)).toBe(410);
    await Promise.all(closed);
    expect(await roundTrip(kept, "hello")).toBe("hello");
    expect(await statusOf(ana("lab"), lab)).toBe(200);
  });

  it("is refused at the app's own host", async () => {
    const berth = await startBerth({ proxy: { ...byHeader, "app-domain": "localhost" } });
    const ana = new Client(berth.url, { REMOTE_USER: "ana", "X-Groups": "lab" });
    await ana.fetch("", { headers: TAB });
    const entry = new URL((await rawRequest(ana, "GET", `app_proxy/${await ana.start("lab")}/`, TAB)).headers.location);
    const atHost = (path, headers) => rawRequest(berth.visitor(), "GET", path, { host: entry.host, ...headers });
    const [cookie] = (await atHost(entry.pathname + entry.search, TAB)).headers["set-cookie"][0].split(";");
    const status = async () => (await atHost("/", { cookie })).status;
    expect(await status()).toBe(200);

    await ana.fetch("api/proxy", { headers: { "X-Groups": "sales" } });
    await expect.poll(status).toBe(410);
    await ana.fetch("api/proxy");
    await expect.poll(status).toBe(200);
  });

  it.each(["the same browser", "another browser", "a script"])("is refused once %s has shown it", async (where) => {
    const service = await startScriptedProvider(onTestFinished);
    service.answers["/check"] = () => ({ groups: ["lab"] });
    const webservice = {
      "authentication-url": `${service.url}/check`,
      "authentication-request-body": '{"username": "%s", "password": "%s"}',
      "groups-expression": "#{json.get('groups')}",
    };
    const berth = await startBerth({ proxy: { specs, authentication: "webservice", webservice } });
    const ana = await berth.signIn();
    const lab = `app_proxy/${await ana.start("lab")}/`;
    const closed = once(await ana.socket(lab), "close");

    service.answers["/check"] = () => ({ groups: ["admins"] });
    if (where === "a script") await berth.script().get("api/proxy");
    else await (where === "the same browser" ? ana : berth.visitor()).signIn("ana", "ana-secret");
    await closed;
    expect(await statusOf(ana, lab)).toBe(410);
    // A login gains nothing from another.
    expect(await statusOf(ana, "api/v1/about")).toBe(where === "the same browser" ? 200 : 403);
  });
});
