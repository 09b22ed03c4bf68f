import { beforeAll, expect, it } from "vitest";
import { WebSocket } from "ws";
import { echoApp, spawnBerth } from "../../../support/berth.ts";
import { appFrame, newPage, review, shows } from "../../../support/browser.ts";
import { Client } from "../../../support/client.ts";
import { appsByGroup, appsOf, signInAtProvider } from "../../../support/identity/sign-in.ts";
import { startBerth } from "../../../support/in-process.ts";
import { twoReplicas } from "../../../support/two-replicas.ts";
import { runScript, signOutAtKeycloak, siteFor } from "./site.ts";

export function openIdChecks(shared) {
  let realm;
  let serial = 0;
  beforeAll(async () => {
    realm = await shared.server.makeRealm("openid");
  });

  /** Imports the recipe's client, under an id of its own. With `tokenSeconds`, refreshes come soon. */
  async function register({ tokenSeconds } = {}) {
    const site = await siteFor(realm, shared.browser);
    const { json, yaml } = site.recipe("Keycloak by OpenID Connect");
    const clientId = serial++ === 0 ? json.clientId : `${json.clientId}-${serial}`;
    const client = await realm.importClient({ ...json, clientId });
    if (tokenSeconds) await client.change({ attributes: { "access.token.lifespan": String(tokenSeconds) } });
    const keysWith = (openid, more) => ({
      proxy: {
        ...yaml.proxy,
        port: site.port,
        users: undefined,
        specs: appsByGroup,
        openid: { ...yaml.proxy.openid, "client-id": clientId, ...openid },
        ...more,
      },
    });
    const secret = { "client-secret": await client.secret() };
    const start = (openid, more) => startBerth(keysWith({ ...secret, ...openid }, more));
    return { ...site, clientId, client, secret, keysWith, start };
  }

  /** Two replicas, of which browsers and Keycloak know the first. */
  async function replicasOf({ keysWith, secret, port }) {
    const { one, another } = await twoReplicas(keysWith(secret, { port: 0 }));
    return { front: await another({ port }), other: one };
  }

  const expectClosed = (socket) => expect.poll(() => socket.readyState, { timeout: 60_000 }).toBe(WebSocket.CLOSED);

  it("signs in with the default mappers, and out at Keycloak too", async () => {
    const site = await register();
    await site.start();
    const { page, apps } = await site.signIn("ada");
    expect(apps).toEqual(["common", "lab"]);
    await page.getByRole("link", { name: "Sign out" }).click();
    await page.waitForURL(`${site.url}logout-success`);
    await page.goto(site.url);
    await page.locator("input[name=username]").waitFor();
    expect((await site.signIn("bob")).apps).toEqual(["common", "ledger"]);
  });

  it("follows a change of roles at a refresh: admin rights, keys and open sockets, on each replica", async () => {
    const site = await register({ tokenSeconds: 4 });
    const { front, other } = await replicasOf(site);
    await realm.addUser("cyd", ["scientists", "admins"]);
    const { page, client } = await site.signIn("cyd");
    const [{ id: loginId }] = await front.services.store.logins.allTerms();
    const { user } = await front.services.store.logins.get(loginId);
    const { token } = await front.services.callers.keys.create(user, { name: "job", days: 1 });
    const script = new Client(other.url, { authorization: `Bearer ${token}` });
    const [lab, common] = [await client.start("lab"), await client.start("common")];
    await page.goto(`${site.url}app/lab`);
    await appFrame(page).getByText("socket open").waitFor();
    const elsewhere = client.at(other.url);
    const lost = [await elsewhere.socket(`app_proxy/${lab}/`), await script.socket(`app_proxy/${lab}/`)];
    const kept = await elsewhere.socket(`app_proxy/${common}/`);
    const adminStatuses = () =>
      Promise.all([client, elsewhere, script].map(async (each) => (await each.get("api/v1/events")).code));
    expect(await adminStatuses()).toEqual([200, 200, 200]);

    await realm.grant("cyd", "sales");
    await realm.withdraw("cyd", "scientists", "admins");
    // Only the open app's own traffic brings the refresh about.
    for (const socket of lost) await expectClosed(socket);
    await expect.poll(adminStatuses).toEqual([403, 403, 403]);
    await expect.poll(() => appsOf(script)).toEqual(["common", "ledger"]);
    expect(await appsOf(elsewhere)).toEqual(["common", "ledger"]);
    expect(kept.readyState).toBe(WebSocket.OPEN);
  });

  it("ends the one login whose session ends at Keycloak, and all when an admin says so, on each replica", async () => {
    const site = await register();
    const { other } = await replicasOf(site);
    const [first, second, bob] = [await site.signIn("ada"), await site.signIn("ada"), await site.signIn("bob")];
    const socket = await first.client.at(other.url).socket(`app_proxy/${await first.client.start("lab")}/`);

    await signOutAtKeycloak(first.page, realm);
    await expectClosed(socket);
    await expect.poll(() => appsOf(first.client.at(other.url))).toBe(410);
    expect(await appsOf(second.client)).toEqual(["common", "lab"]);

    await realm.signOut("ada");
    await expect.poll(() => appsOf(second.client)).toBe(410);
    expect(await appsOf(bob.client)).toEqual(["common", "ledger"]);
  });

  it("ends a login by the front channel, whose frame has no cookies", async () => {
    const site = await register();
    await site.client.change(site.recipe("Keycloak front-channel logout").json);
    await site.start({}, { "app-domain": "localhost" });
    const { page, client } = await site.signIn("ada");
    const framed = page.context().waitForEvent("response", (reply) => reply.url().includes("/front-channel/"));
    await signOutAtKeycloak(page, realm);
    const reply = await framed;
    expect([reply.status(), reply.headers()["content-security-policy"]]).toEqual([
      200,
      "default-src 'none'; frame-ancestors *",
    ]);
    expect(await appsOf(client)).toBe(410);
  });

  it("names groups by their paths, beside the roles", async () => {
    const site = await register();
    const { json: mapper, yaml: access } = site.recipe("Keycloak groups");
    await realm.call("POST", `/clients/${site.client.id}/protocol-mappers/models`, mapper);
    const lab = await realm.call("POST", "/groups", { name: "lab" });
    await realm.call("POST", `/groups/${lab}/children`, { name: "chemistry" });
    await realm.addUser("dia", ["sales"], { groups: ["/lab/chemistry"] });
    const specs = [...appsByGroup, echoApp("bench", access), echoApp("whole", { "access-groups": "/lab" })];
    await site.start({}, { specs });
    expect((await site.signIn("dia")).apps).toEqual(["common", "ledger", "bench"]);
  });

  it("says what to do about roles that are only in the access token", async () => {
    const site = await register();
    const berth = await site.start({ "roles-claim": "realm_access.roles" });
    expect((await site.signIn("ada")).apps).toEqual(["common"]);
    expect(berth.log()).toMatch(/no claim "realm_access.roles" for "ada".*"Add to ID token"/);
  });

  it("serves authentication: keycloak at /sso/login, with a role's removal and a logout", async () => {
    const site = await register({ tokenSeconds: 2 });
    await site.client.change({ redirectUris: [`${site.url}sso/login`] });
    const keycloak = {
      "auth-server-url": shared.server.url,
      realm: "openid",
      resource: site.clientId,
      "credentials-secret": site.secret["client-secret"],
      "name-attribute": "preferred_username",
    };
    await site.start({}, { authentication: "keycloak", keycloak, openid: undefined });
    await realm.addUser("eda", ["sales"]);
    const { apps, client } = await site.signIn("eda");
    expect(apps).toEqual(["common", "ledger"]);
    await realm.withdraw("eda", "sales");
    await expect.poll(() => appsOf(client)).toEqual(["common"]);
    await realm.signOut("eda");
    await expect.poll(() => appsOf(client)).toBe(410);
  });

  it("takes a script's access token once it has the audience mapper", async () => {
    const site = await register();
    const { json, yaml, sh } = site.recipe("Keycloak tokens for scripts");
    const scripts = await realm.importClient(json);
    await realm.grant(`service-account-${json.clientId}`, "sales");
    const berth = await site.start({}, yaml.proxy);
    const env = { PATH: process.env.PATH, SCRIPTS_SECRET: await scripts.secret() };
    expect(JSON.parse(await runScript(sh, { env })).data.map(({ id }) => id)).toEqual(["common", "ledger"]);

    const mappers = `/clients/${scripts.id}/protocol-mappers/models`;
    const { id } = (await realm.call("GET", mappers)).find(({ name }) => name === "berth-api");
    await realm.call("DELETE", `${mappers}/${id}`);
    expect(await runScript(sh, { env })).not.toContain("common");
    expect(berth.log()).toMatch(/its "aud" is "account", without "berth-api".*audience mapper/);
  });

  it("tells the operator of a wrong client secret, and takes the new one with nobody signed out", async () => {
    const site = await register({ tokenSeconds: 2 });
    const specs = [echoApp("echo", { "access-token": "header" })];
    const berth = await spawnBerth(site.keysWith({}, { specs }), {
      env: { CLIENT_SECRET: await site.client.secret() },
    });
    const { client } = await site.signIn("ada");
    const app = `app_proxy/${await client.start()}/`;
    const socket = await client.socket(app);

    const { value } = await realm.call("POST", `/clients/${site.client.id}/client-secret`);
    const page = await newPage(shared.browser);
    await page.goto(site.url);
    await signInAtProvider(page, "bob");
    await shows(page, "It is nothing that you did");
    await review(page, "wrong-client-secret");
    const reference = await page.locator(".reference code").textContent();
    await expect
      .poll(async () => JSON.stringify((await client.get("api/v1/events")).data))
      .toMatch(new RegExp(`(?=.*${reference}).*refused Berth's credentials`));
    const tokenOfApp = async () => (await client.get(app)).headers["x-sp-accesstoken"];
    await expect.poll(tokenOfApp).toBeUndefined();
    expect(berth.log()).toMatch(/Could not refresh.*Check the client's id and secret/s);

    berth.save(site.keysWith({ "client-secret": value }, { specs }));
    await expect.poll(tokenOfApp).toBeDefined();
    expect((await site.signIn("bob")).apps).toEqual(["echo"]);
    expect(socket.readyState).toBe(WebSocket.OPEN);
    expect(berth.log()).not.toMatch(new RegExp(`Restart Berth|${value}`));
  });

  it("tells the operator when 250 roles make the token too large for an app", async () => {
    const site = await register();
    // With Node's own limit on headers, which the echo app raises.
    const server = `require("node:http").createServer((_, reply) => reply.end()).listen(process.env.PORT)`;
    const app = echoApp("echo", { "access-token": "header", "container-cmd": [process.execPath, "-e", server] });
    const berth = await site.start({}, { specs: [app] });
    const roles = Array.from({ length: 250 }, (_, index) => `department-of-long-names-${index}`);
    await realm.addUser("fay", roles);
    const { client } = await site.signIn("fay");
    expect((await client.get(`app_proxy/${await client.start()}/`)).code).toBe(431);
    expect(berth.log()).toMatch(
      /The app echo answered fay with 431.*X-SP-AccessToken \d+ bytes.*access-token: endpoint/,
    );
  });
}
