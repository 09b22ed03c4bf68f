import { expect, it } from "vitest";
import { resultOf } from "../../support/config.ts";

const errorsOf = (proxy) => resultOf({ proxy }).errors.map(({ key }) => key);
const ldap = (keys) => ({ authentication: "ldap", ldap: { url: "ldap://a/dc=b", ...keys } });

it.each([
  [{ authentication: "simple", users: [{ name: "a", password: "scrypt:v1:cut" }] }, "proxy.users[0].password"],
  [
    { authentication: "customHeader", "custom-header": { "trusted-peers": "10.0.0.0/40" } },
    "proxy.custom-header.trusted-peers",
  ],
  [{ oauth2: { "jwks-url": "keys.json", "resource-id": "a" } }, "proxy.oauth2.jwks-url"],
  [ldap({ url: "host:389" }), "proxy.ldap[0].url"],
  [ldap({ "user-search-filter": "(uid=admin)" }), "proxy.ldap[0].user-search-filter"],
  [ldap({ starttls: "external" }), "proxy.ldap[0].starttls"],
])("names the key in %j", (proxy, key) => {
  expect(errorsOf(proxy)).toEqual([key]);
});

it("takes an issuer in place of the addresses, and lets a leftover block pass", () => {
  const openid = { issuer: "https://id.example.com", "client-id": "berth" };
  expect(errorsOf({ ...ldap({ url: "nonsense" }), authentication: "openid", openid })).toEqual([]);
});
