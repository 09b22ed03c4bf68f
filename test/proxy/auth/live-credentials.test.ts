import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { applicableChange } from "../../../shared/config/changes.ts";
import { spawnBerth } from "../../support/berth.ts";
import { Client } from "../../support/client.ts";
import { configOf } from "../../support/config.ts";
import { selfSigned } from "../../support/identity/certificate.ts";
import { appsOf } from "../../support/identity/sign-in.ts";
import { startBerth } from "../../support/in-process.ts";

const saml = { "idp-metadata-url": "idp.xml", "app-entity-id": "berth", "app-base-url": "https://apps.example.com" };
const directory = { url: "ldap://a/dc=x", "user-dn-pattern": "uid={0}" };
const keycloak = { "auth-server-url": "https://id.example.com", realm: "lab", resource: "berth" };
const webservice = { "authentication-url": "https://a.example.com", "authentication-request-body": "%s" };

it.each([
  ["openid", { issuer: "https://a.example.com", "client-id": "b" }, { "client-secret": "s" }, { "client-id": "c" }],
  ["keycloak", keycloak, { "credentials-secret": "s" }, { realm: "other" }],
  ["saml", saml, { keystore: "k", "keystore-password": "s" }, { "name-attribute": "cn" }],
  ["ldap", directory, { "manager-dn": "cn=m", "manager-password": "s", "ca-file": "c" }, { url: "ldap://a/dc=y" }],
  ["webservice", webservice, { "authentication-request-body": "%s key" }, { "authentication-url": "https://b" }],
])("applies %s's credentials at once, unless they come with another provider", (method, settings, ...changes) => {
  const [first, rotated, moved] = [{}, changes[0], { ...changes[0], ...changes[1] }].map((change) =>
    configOf({ proxy: { authentication: method, [method]: { ...settings, ...change } } }),
  );
  const section = method === "keycloak" ? "openid" : method;
  const outcomeOf = (next) => {
    const { config, needRestart } = applicableChange(first, next, { launchesHere: true });
    return [config[section], needRestart];
  };
  expect(rotated[section]).not.toEqual(first[section]);
  expect(outcomeOf(rotated)).toEqual([rotated[section], []]);
  expect(outcomeOf(moved)).toEqual([first[section], [`proxy.${section}`]]);
});

it("takes the front proxy's new secret, and keeps it while another setting waits for a restart", async () => {
  const keysWith = (settings) => ({ proxy: { authentication: "customHeader", "custom-header": settings } });
  const berth = await spawnBerth(keysWith({ secret: "first" }));
  const answers = () =>
    Promise.all(
      ["first", "second"].map((secret) =>
        appsOf(new Client(berth.url, { REMOTE_USER: "ana", "X-SP-Proxy-Secret": secret })),
      ),
    );
  expect(await answers()).toEqual([["echo"], 410]);
  berth.save(keysWith({ secret: "second" }));
  await expect.poll(answers).toEqual([410, ["echo"]]);
  berth.save(keysWith({ secret: "second", "username-header-name": "X-User" }));
  await expect.poll(berth.log).toContain("Restart Berth to apply proxy.custom-header");
  expect(await answers()).toEqual([410, ["echo"]]);
});

it("publishes a SAML key that replaces the file, and keeps the last good one while the file is bad", async () => {
  const [first, second] = [selfSigned("first"), selfSigned("second")];
  const files = { "berth.pem": first.key + first.certificate };
  const berth = await startBerth(
    { proxy: { authentication: "saml", saml: { ...saml, keystore: "berth.pem" } } },
    { files },
  );
  const expectPublished = async ({ certificate }) =>
    expect((await berth.visitor().get("saml/metadata")).text).toContain(certificate.split(/\s+/)[6]);

  writeFileSync(join(berth.dir, "berth.pem"), second.key);
  await expectPublished(first);
  expect(berth.log()).toMatch(/Keeping the earlier keys.*proxy\.saml\.keystore cannot be used/s);
  writeFileSync(join(berth.dir, "berth.pem"), second.key + second.certificate);
  await expectPublished(second);
});
