import { inflateRawSync } from "node:zlib";
import forge from "node-forge";
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from "vitest";
import { loginIdFor } from "../../../proxy/auth/login-cookie.ts";
import { BerthError } from "../../../shared/base/errors.ts";
import { echoApp, suiteCleanUps } from "../../support/berth.ts";
import { selfSigned } from "../../support/identity/certificate.ts";
import {
  providerMetadata,
  samlDenial,
  samlLogoutRequest,
  samlResponse,
  signed,
} from "../../support/identity/saml-messages.ts";
import { startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { appsByGroup, appsOf, locationOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";
import { sharedTable } from "../../support/store.ts";

const BASE = "https://apps.example.com";
const IDP = "https://idp.example.com";
const START = "saml2/authenticate/shinyproxy";
const cleanUps = suiteCleanUps();
const [keys, strangersKeys] = [selfSigned("provider"), selfSigned("stranger")];
const files = { "idp.xml": providerMetadata(keys, IDP) };
let berth;
let replica;

function settings(more = {}) {
  const saml = {
    "idp-metadata-url": "file:idp.xml",
    "app-entity-id": "berth",
    "app-base-url": BASE,
    "name-attribute": "https://shinyproxy.io/nameid",
    "roles-attribute": "groups",
    ...more,
  };
  return { authentication: "saml", saml, specs: appsByGroup };
}

beforeAll(async () => {
  const proxy = { ...settings(), dynamodb: (await sharedTable(cleanUps.add)).dynamodb };
  berth = await startBerth({ proxy }, { files, cleanUp: cleanUps.add });
  replica = await startBerth({ proxy }, { files, cleanUp: cleanUps.add });
});
afterAll(cleanUps.run);

async function depart(server = berth) {
  const user = server.visitor();
  const deflated = new URL(locationOf(await user.fetch(START))).searchParams.get("SAMLRequest");
  const request = inflateRawSync(Buffer.from(deflated, "base64")).toString();
  const [, requestId] = / ID="([^"]+)"/.exec(request);
  return {
    user,
    request,
    respond: (changes) => samlResponse({ requestId, recipient: `${BASE}/saml/SSO`, ...changes }),
  };
}

/** Posts as another site would, without cookies, and lets `user` follow to where it ends. */
async function deliver(user, xml, server = berth) {
  const body = new URLSearchParams({ SAMLResponse: btoa(xml) });
  const next = locationOf(await server.visitor().fetch("saml/SSO", { method: "POST", body }));
  return next.includes("ticket=") ? locationOf(await user.fetch(next)) : next;
}

const good = (xml) => signed(xml, "Assertion", keys);

it.each(["Assertion", "Response"])("signs in with a signed %s, whichever replica gets it", async (element) => {
  const { user, respond } = await depart();
  expect(await deliver(user, signed(respond(), element, keys), replica)).toBe("/auth-success");
  expect(await appsOf(user)).toEqual(["common", "lab"]);
});

it("starts an app at a browser's sign-in", async () => {
  const specs = [echoApp("early", { "start-at-sign-in": true })];
  const server = await startBerth({ proxy: { ...settings(), specs } }, { files });
  const { user, respond } = await depart(server);
  user.headers["upgrade-insecure-requests"] = "1";
  await deliver(user, good(respond()), server);
  await expect.poll(async () => (await user.get("api/proxy")).data).toMatchObject([{ specId: "early" }]);
});

it.each([
  ["unsigned", (respond) => respond(), "Invalid signature"],
  ["forged", (respond) => signed(respond(), "Assertion", strangersKeys), "Invalid signature"],
  ["altered", (respond) => good(respond()).replace(">ada<", ">root<"), "Invalid signature"],
  [
    "beside an unsigned one",
    (respond) =>
      good(respond()).replace("<Assertion", `${/<Assertion.*<\/Assertion>/s.exec(respond({ name: "root" }))}$&`),
    "multiple assertions",
  ],
  ["expired", (respond) => good(respond({ minutes: -10 })), "No valid subject confirmation"],
  ["for another audience", (respond) => good(respond({ audience: "other" })), "audience mismatch"],
  ["for another address", (respond) => good(respond({ recipient: `${IDP}/acs` })), "not addressed to"],
  ["from another issuer", (respond) => good(respond({ issuer: "other" })), "Unknown SAML issuer"],
  ["for another browser", (respond) => good(respond({ requestId: "_other" })), "did not start this sign-in"],
  ["not XML", () => "<<", "not accepted"],
])("refuses an assertion that is %s", async (_, make, reason) => {
  const { user, respond } = await depart();
  const logged = berth.log().length;
  expect(await deliver(user, make(respond))).toBe("/auth-error");
  expect(await appsOf(user)).toBe(410);
  expect(berth.log().slice(logged)).toContain(reason);
});

it("refuses a replay on another replica", async () => {
  const { user, respond } = await depart();
  const thief = Object.assign(berth.visitor(), { cookies: new Map(user.cookies) });
  const xml = good(respond());
  expect(await deliver(user, xml)).toBe("/auth-success");
  expect(await deliver(thief, xml, replica)).toBe("/auth-error");
  expect(replica.log()).toContain("has already been received");
});

it("lets a user who is signed in go on, after Back has posted the assertion again", async () => {
  const { user, respond } = await depart();
  const body = new URLSearchParams({ SAMLResponse: btoa(good(respond())) });
  const postAs = async (client) => {
    const reply = await berth.visitor().fetch("saml/SSO", { method: "POST", body });
    for (const cookie of reply.headers.getSetCookie()) client.cookies.set(...cookie.split(";")[0].split("="));
    return locationOf(reply);
  };
  const ticket = await postAs(user);
  for (const _ of ["first", "again"]) expect(locationOf(await user.fetch(ticket))).toBe("/auth-success");
  expect(locationOf(await user.fetch(await postAs(user)))).toBe("/auth-success");
  const stranger = berth.visitor();
  expect((await stranger.get(await postAs(stranger))).text).toContain("Signing in did not work");
});

it("answers an assertion that nobody asked for by asking, and a denial with its own page", async () => {
  const { user, respond } = await depart();
  expect(await deliver(user, good(respond({ requestId: undefined })))).toBe(`/${START}`);
  expect(await appsOf(user)).toBe(410);
  expect(await deliver(user, samlDenial())).toBe("/app-access-denied");
});

it("ends a login at the provider's signed request, once", async () => {
  const signIn = async () => {
    const { user, respond } = await depart();
    await deliver(user, good(respond({ name: "eve" })));
    return user;
  };
  const ask = async (xml) => {
    const body = new URLSearchParams({ SAMLRequest: btoa(xml) });
    return locationOf(await berth.visitor().fetch("saml/logout", { method: "POST", body }));
  };
  const user = await signIn();
  expect(await ask(samlLogoutRequest("eve"))).toBe("/auth-error");
  expect(await appsOf(user)).toContain("common");

  const request = signed(samlLogoutRequest("eve"), "LogoutRequest", keys);
  expect(await ask(request)).toContain(`${IDP}/slo?SAMLResponse=`);
  expect(await appsOf(user)).toBe(410);
  const again = await signIn();
  expect(await ask(request)).toBe("/auth-error");
  expect(await appsOf(again)).toContain("common");
});

it.each([
  ["reading", "get"],
  ["ending", "markSignedOut"],
])("signs the browser out by its link, though the store fails in %s the login", async (_step, method) => {
  const { user, respond } = await depart();
  await deliver(user, good(respond()));
  const copy = Object.assign(berth.visitor(), { cookies: new Map(user.cookies) });
  const outage = new BerthError({ code: "store_unavailable", message: "The table timed out." });
  const failing = vi.spyOn(berth.services.store.logins, method).mockRejectedValue(outage);
  onTestFinished(() => failing.mockRestore());
  berth.services.callers.logins.forget(loginIdFor(user.cookies.get("BERTH_SESSION")));

  const left = await user.fetch("saml/logout");
  expect([left.status, await left.text()]).toEqual([503, expect.stringContaining("This browser is signed out")]);
  expect(user.allHeaders().cookie ?? "").not.toContain("BERTH_SESSION=");
  failing.mockRestore();
  await expect.poll(() => appsOf(copy.at(replica.url))).toBe(410);
});

function keystoreOf({ key, certificate }) {
  const contents = [forge.pki.privateKeyFromPem(key), forge.pki.certificateFromPem(certificate)];
  const keystore = forge.pkcs12.toPkcs12Asn1(...contents, "secret", { friendlyName: "Berth" });
  return Buffer.from(forge.asn1.toDer(keystore).getBytes(), "binary");
}

it("publishes ShinyProxy's addresses and the keystore's certificate, and posts to a provider that wants it", async () => {
  const own = { "idp.xml": providerMetadata(keys, IDP, "HTTP-POST"), "key.p12": keystoreOf(strangersKeys) };
  const start = (name, password) => {
    const keystore = { keystore: "key.p12", "encryption-cert-name": name, "encryption-cert-password": password };
    return startBerth({ proxy: settings(keystore) }, { files: own });
  };
  const visitor = (await start("berth", "secret")).visitor();
  const { text } = await visitor.get("saml/metadata");
  expect(text).toContain(`Location="${BASE}/saml/SSO"`);
  expect(text).toContain(`Location="${BASE}/saml/logout" ResponseLocation="${BASE}/saml/SingleLogout"`);
  expect(text).toContain(strangersKeys.certificate.split("\r\n")[1]);
  expect((await visitor.get(START)).text).toMatch(new RegExp(`action="${IDP}/sso".*name="SAMLRequest"`, "s"));

  await expect(start("berth", "wrong")).rejects.toThrow(/proxy.saml.keystore cannot be used.*password/i);
  await expect(start("other", "secret")).rejects.toThrow('no key named "other", only [Berth]');
});

it("forces a fresh sign-in, logs attributes and opens a keystore by its own password, when told to", async () => {
  const keystore = { keystore: "key.p12", "keystore-password": "secret", "encryption-cert-password": "other" };
  const proxy = settings({ ...keystore, "force-authn": true, "log-attributes": true });
  const told = await startBerth({ proxy }, { files: { ...files, "key.p12": keystoreOf(strangersKeys) } });
  for (const server of [told, berth]) {
    const { user, request, respond } = await depart(server);
    expect(await deliver(user, good(respond()), server)).toBe("/auth-success");
    expect(request.includes('ForceAuthn="true"')).toBe(server === told);
    expect(/SAML attributes of .*ada.*scientists/i.test(server.log())).toBe(server === told);
  }
});

it("starts without the provider's metadata, and says so at sign-in", async () => {
  const alone = await startBerth({ proxy: settings() });
  expect(await alone.visitor().get(START)).toMatchObject({ code: 503, data: "sign-in unavailable" });
  expect(alone.log()).toContain("Check proxy.saml.idp-metadata-url");
});

it("joins attribute elements of one name, across statements", async () => {
  const { user, respond } = await depart();
  const more = `<AttributeStatement><Attribute Name="Groups"><AttributeValue>sales</AttributeValue></Attribute>
    <Attribute Name="Groups"/></AttributeStatement></Assertion>`;
  await deliver(user, good(respond().replace("</Assertion>", more)));
  expect(await appsOf(user)).toEqual(["common", "lab", "ledger"]);
});

it("reads the metadata again for an unknown key, but not for each of a stranger's messages", async () => {
  const provider = await startScriptedProvider(onTestFinished);
  const publish = (pair) => (provider.answers["/metadata"] = () => new Response(providerMetadata(pair, IDP)));
  publish(keys);
  const server = await startBerth({ proxy: settings({ "idp-metadata-url": `${provider.url}/metadata` }) });
  const { user, respond } = await depart(server);
  const next = selfSigned("next");
  publish(next);
  expect(await deliver(user, signed(respond(), "Assertion", next), server)).toBe("/auth-success");
  expect(provider.requests).toHaveLength(2);

  const retired = good(respond());
  const ends = await Promise.all(Array.from({ length: 10 }, () => deliver(server.visitor(), retired, server)));
  expect(new Set(ends)).toEqual(new Set(["/auth-error"]));
  expect(provider.requests.length).toBeLessThan(7);
});
