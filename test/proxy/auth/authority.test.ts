import { expect, it, onTestFinished } from "vitest";
import { authorityOf } from "../../../proxy/auth/authority.ts";
import { Client } from "../../support/client.ts";
import { configOf } from "../../support/config.ts";
import { startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { twoReplicas } from "../../support/two-replicas.ts";

it("trusts no login or key of another method or provider", async () => {
  const provider = await startScriptedProvider(onTestFinished);
  provider.answers["/staff"] = () => ({});
  const checkedAt = (path) => ({
    authentication: "webservice",
    webservice: { "authentication-url": provider.url + path, "authentication-request-body": '["%s", "%s"]' },
  });
  const { one, two, another } = await twoReplicas({ proxy: checkedAt("/staff") });
  const cookie = (await one.signIn()).allHeaders();
  const { token } = (await one.script().call("POST", "api/v1/keys", { name: "job" })).data;
  const answersOf = ({ url }) =>
    Promise.all(
      [cookie, { authorization: `Bearer ${token}` }].map(
        async (headers) => (await new Client(url, headers).get("api/proxy")).code,
      ),
    );

  expect(await answersOf(await another(checkedAt("/guests")))).toEqual([410, 401]);
  const simple = await another({ authentication: "simple" });
  expect(await answersOf(simple)).toEqual([410, 401]);
  expect((await simple.script().get("api/v1/keys")).data).toEqual([]);
  expect(await answersOf(two)).toEqual([200, 200]);
});

const discovered = { issuer: "https://id.example", "client-id": "berth", "client-secret": "one" };
const addresses = {
  "auth-url": "https://id.example/a",
  "token-url": "https://id.example/t",
  "jwks-url": "https://id.example/k",
};
const saml = {
  "idp-metadata-url": "https://id.example",
  "app-entity-id": "berth",
  "app-base-url": "https://b.example",
};
const directories = (...urls) => urls.map((url) => ({ url, "user-dn-pattern": "uid={0}" }));

it.each([
  ["openid", "another issuer", true, discovered, { ...discovered, issuer: "https://other.example" }],
  ["openid", "another claim for names", true, discovered, { ...discovered, "username-attribute": "sub" }],
  ["openid", "a new secret", false, discovered, { ...discovered, "client-secret": "two" }],
  [
    "openid",
    "naming the issuer",
    false,
    { ...discovered, ...addresses, issuer: undefined },
    { ...discovered, ...addresses },
  ],
  ["saml", "other metadata", true, saml, { ...saml, "idp-metadata-url": "https://other.example" }],
  ["ldap", "another base", true, directories("ldap://a/dc=x"), directories("ldap://a/dc=y")],
  ["ldap", "a second copy", false, directories("ldap://a/dc=x"), directories("ldaps://b/DC=x", "ldap://a/dc=x")],
])("%s: whether %s ends logins and keys: %s", (authentication, _, ends, ...settings) => {
  const [before, after] = settings.map((own) =>
    authorityOf(configOf({ proxy: { authentication, [authentication]: own } })),
  );
  expect(before !== after).toBe(ends);
});
