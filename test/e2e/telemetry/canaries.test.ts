import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { inflateRawSync } from "node:zlib";
import { expect, it, onTestFinished } from "vitest";
import { runtimeLabels } from "../../../shared/model/runtime-values.ts";
import { Client } from "../../support/client.ts";
import { passwordOf } from "../../support/identity/accounts.ts";
import { selfSigned } from "../../support/identity/certificate.ts";
import { providerMetadata, samlResponse, signed } from "../../support/identity/saml-messages.ts";
import { startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { locationOf } from "../../support/identity/sign-in.ts";
import { BASE, slapd, startSlapd } from "../../support/identity/slapd.ts";
import { startBerth } from "../../support/in-process.ts";
import { metricsOn, scrapeMetrics } from "../../support/metrics.ts";
import { describeWith } from "../../support/outside.ts";

function start(proxy, files = {}) {
  const attributes = [{ name: "who", expression: "#{userId} #{groups} #{event} #{authentication.name}" }];
  const exports = { "usage-stats": [{ url: "out/usage.csv", attributes }], "container-log-path": "out" };
  const logging = { requestdump: true, level: "TRACE", file: "out/berth.log" };
  return startBerth(
    { management: metricsOn, logging, proxy: { ...exports, "admin-users": "ada", ...proxy } },
    { files },
  );
}

/** Has ada use an app, and then looks for the secrets, her cookies and the word `canary` in all that Berth gives out. */
async function expectNoLeak(berth, ada, secrets = []) {
  const id = await ada.start();
  const headers = { "x-api-key": "canary", referer: "https://u:canary@example.com/?token=canary" };
  expect((await ada.fetch(`app_proxy/${id}/;jsessionid=canary?key=canary&canary==`, { headers })).status).toBe(200);
  (await ada.socket(`app_proxy/${id}/?token=canary`, { "x-auth": "canary" })).close();
  const labels = JSON.stringify(runtimeLabels(await berth.services.store.instances.get(id)));
  const details = await Promise.all(["admin/data", "api/v1/instances"].map((path) => ada.get(path)));
  await ada.stop(id);
  await ada.until(id, "Stopped");
  const read = (file) => readFileSync(join(berth.dir, "out", file), "utf8");
  await expect.poll(() => read("usage.csv")).toContain("ProxyStop");
  const exports = await Promise.all(["events", "usage"].map((list) => ada.get(`api/v1/${list}`)));
  expect([...details, ...exports].map(({ code }) => code)).toEqual([200, 200, 200, 200]);
  const { text: metrics } = await scrapeMetrics(berth.managementPort);
  expect(metrics).toContain('user_id="ada"');
  expect(read("berth.log")).toContain(`GET /app_proxy/${id}/;jsessionid=********`);

  const files = readdirSync(join(berth.dir, "out")).map(read);
  const everything = [berth.log(), metrics, labels, JSON.stringify([details, exports]), ...files].join("\n");
  const credentials = Object.values(ada.headers).filter((value) => value !== "ada");
  for (const secret of ["canary", ...secrets, ...ada.cookies.values(), ...credentials]) {
    for (const form of [secret, encodeURIComponent(secret)]) expect(everything).not.toContain(form.slice(-60));
  }
}

/** Through the form and through HTTP Basic, wrongly and rightly. */
async function usePasswords(berth, password, secrets = []) {
  await berth.visitor().submitLogin("ada", "canary-wrong");
  await berth.script("ada", "canary-wrong").get("api/proxy");
  expect((await berth.script("ada", password).get("api/proxy")).code).toBe(200);
  const basics = [password, "canary-wrong"].map((each) => btoa(`ada:${each}`));
  await expectNoLeak(berth, await berth.signIn("ada", password), [password, ...basics, ...secrets]);
}

it("simple", async () => {
  await usePasswords(await start({ users: [{ name: "ada", password: "canary-right" }] }), "canary-right");
});

it("webservice", async () => {
  const service = await startScriptedProvider(onTestFinished);
  service.answers["/check"] = ({ body }) =>
    body.includes("canary-right") ? { token: "canary-token" } : new Response(body, { status: 403 });
  const webservice = {
    "authentication-url": `${service.url}/check?key=canary`,
    "authentication-request-body": '{"user":"%s","password":"%s"}',
  };
  await usePasswords(await start({ authentication: "webservice", webservice }), "canary-right");
});

describeWith({ slapd }, "with a directory", () => {
  it("ldap", async () => {
    const { url } = await startSlapd(onTestFinished);
    const manager = { "manager-dn": `cn=manager,${BASE}`, "manager-password": "manager-password" };
    const ldap = { url: `${url}/${BASE}`, "user-dn-pattern": "uid={0},ou=people", ...manager };
    await usePasswords(await start({ authentication: "ldap", ldap }), passwordOf("ada"), ["manager-password"]);
  });
});

it("openid", async () => {
  const provider = await startScriptedProvider(onTestFinished);
  const urls = Object.fromEntries(["auth", "token", "jwks"].map((name) => [`${name}-url`, `${provider.url}/${name}`]));
  const openid = { ...urls, "client-id": "berth", "client-secret": "canary-client", "username-attribute": "sub" };
  const berth = await start({ authentication: "openid", openid });
  const ada = berth.visitor();
  const secrets = [];
  for (const [aud, outcome] of Object.entries({ other: "/auth-error", berth: "/auth-success" })) {
    const asked = new URL(locationOf(await ada.fetch("oauth2/authorization/shinyproxy"))).searchParams;
    const id_token = await provider.sign({ sub: "ada", aud, nonce: asked.get("nonce") });
    const tokens = { access_token: "canary-access", refresh_token: "canary-refresh", id_token };
    provider.answers["/token"] = () => ({ ...tokens, token_type: "Bearer" });
    secrets.push(id_token, asked.get("state"), ...ada.cookies.values());
    const callback = `login/oauth2/code/shinyproxy?code=canary-code&state=${asked.get("state")}`;
    expect(locationOf(await ada.fetch(callback))).toBe(outcome);
  }
  const [, reference] = /<code>(\w+)</.exec((await ada.get("auth-error")).text);
  expect(berth.log()).toMatch(new RegExp(`Authentication failure .*aud.* \\[reference: ${reference}]`));
  ada.cookies.delete("BERTH_SESSION_FAULT");
  const butTheReference = secrets.filter((secret) => secret !== reference);
  await expectNoLeak(berth, ada, butTheReference);
});

it("saml", async () => {
  const [keys, base] = [selfSigned("provider"), "https://apps.example.com"];
  const names = { "app-entity-id": "berth", "app-base-url": base, "name-attribute": "https://shinyproxy.io/nameid" };
  const files = { "idp.xml": providerMetadata(keys, "https://idp.example.com") };
  const berth = await start({ authentication: "saml", saml: { "idp-metadata-url": "file:idp.xml", ...names } }, files);
  const ada = berth.visitor();
  const request = new URL(locationOf(await ada.fetch("saml2/authenticate/shinyproxy"))).searchParams.get("SAMLRequest");
  const [, requestId] = / ID="([^"]+)"/.exec(inflateRawSync(Buffer.from(request, "base64")));
  const unsigned = samlResponse({ requestId, recipient: `${base}/saml/SSO` });
  const responses = [unsigned, signed(unsigned, "Assertion", keys)].map(btoa);
  let next;
  for (const SAMLResponse of responses) {
    next = locationOf(
      await berth.visitor().fetch("saml/SSO", { method: "POST", body: new URLSearchParams({ SAMLResponse }) }),
    );
  }
  expect(locationOf(await ada.fetch(next))).toBe("/auth-success");
  await expectNoLeak(berth, ada, [...responses, new URL(next, base).searchParams.get("ticket")]);
});

it("customHeader", async () => {
  const berth = await start({ authentication: "customHeader", "custom-header": { secret: "canary-right" } });
  const withSecret = (secret) => new Client(berth.url, { REMOTE_USER: "ada", "X-SP-Proxy-Secret": secret });
  await withSecret("canary-wrong").get("api/proxy");
  await expectNoLeak(berth, withSecret("canary-right"));
  expect(berth.log()).toContain('"remote_user":"ada"');
});

it("bearer tokens", async () => {
  const provider = await startScriptedProvider(onTestFinished);
  const berth = await start({ oauth2: { "jwks-url": `${provider.url}/jwks`, "resource-id": "berth" } });
  const [wrong, right] = await Promise.all(["other", "berth"].map((aud) => provider.sign({ sub: "ada", aud })));
  const bearing = (token) => new Client(berth.url, { authorization: `Bearer ${token}` });
  for (const token of [wrong, "canary"]) expect((await bearing(token).get("api/proxy")).code).toBe(401);
  await expectNoLeak(berth, bearing(right), [wrong]);
});

it("API keys", async () => {
  const berth = await start({ users: [{ name: "ada", password: "canary-right" }] });
  const { token } = (await berth.script("ada", "canary-right").call("POST", "api/v1/keys", { name: "job" })).data;
  await expectNoLeak(berth, new Client(berth.url, { authorization: `Bearer ${token}` }));
});
