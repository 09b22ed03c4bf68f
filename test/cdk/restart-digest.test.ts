import { CfnParameter, Stack } from "aws-cdk-lib";
import { expect, it } from "vitest";
import { readConfig } from "../../cdk/read-config.ts";
import { restartEnvironment } from "../../cdk/restart-digest.ts";
import { app, configFile } from "./templates.ts";

const openid = { issuer: "${ISSUER}", "client-id": "${CLIENT_ID}", "client-secret": "${CLIENT_SECRET}" };
const secrets = { BERTH_ENCRYPTION_KEY: { id: "key" }, CLIENT_ID: { id: "oidc", field: "id" } };

/** As it stands in a template. `changes(token)` may use tokens. */
function environmentWith(changes = (_token) => ({})) {
  const stack = new Stack();
  const token = (name) => new CfnParameter(stack, name).valueAsString;
  const { proxy, ...more } = changes(token);
  const variables = { ...more.variables, ISSUER: more.variables?.ISSUER ?? token("Issuer") };
  const all = { ...more.secrets, ...secrets, CLIENT_SECRET: { id: "oidc", field: "secret" }, ...more.secrets };
  const file = configFile({ authentication: "openid", users: undefined, openid, ...proxy });
  const { config } = readConfig({ file, variables, secretNames: Object.keys(all), https: true, fileSystem: false });
  const settings = () => ({ "proxy.dynamodb": { table: "first" }, ...more.settings });
  return JSON.stringify(stack.resolve(restartEnvironment({ config, variables, secrets: all, settings })));
}

it.each([
  ["nothing", () => ({})],
  ["a new app", () => ({ proxy: { specs: [app(), app({ id: "new" })] } })],
  ["a title, and the back end", () => ({ proxy: { title: "New", ecs: { tags: { team: "a" } } } })],
  ["another token and secret", (token) => ({ variables: { A: token("A") }, secrets: { B: { id: "b" } } })],
  ["the client's secret", () => ({ secrets: { CLIENT_SECRET: { id: "other" } } })],
  ["scopes", () => ({ proxy: { openid: { ...openid, scopes: ["profile"] } } })],
  [
    "settings that apply live",
    (token) => ({
      settings: {
        "proxy.public-url": token("Url"),
        "proxy.openid": { "roles-claim": "groups" },
        "proxy.ecs.subnets": "a,b",
        "proxy.ecs.image-mirrors[0]": { from: "a" },
      },
    }),
  ],
])("stays the same after a change of %s", (_what, changes) => {
  expect(environmentWith(changes)).toBe(environmentWith());
});

it.each([
  ["the methods", () => ({ proxy: { authentication: ["openid", "customHeader"] } })],
  ["a key in the file", () => ({ proxy: { openid: { ...openid, "username-attribute": "sub" } } })],
  ["the case of names", () => ({ proxy: { "username-case-sensitive": false } })],
  ["a directory in a list", () => ({ proxy: { ldap: [{ url: "ldap://a/dc=x" }] } })],
  ["a variable", () => ({ variables: { ISSUER: "https://id.example.com" } })],
  ["a token", (token) => ({ variables: { ISSUER: token("Other") } })],
  ["a secret's name", () => ({ secrets: { CLIENT_ID: { id: "other", field: "id" } } })],
  ["a secret's field", () => ({ secrets: { CLIENT_ID: { id: "oidc", field: "other" } } })],
  ["the encryption key's secret", () => ({ secrets: { BERTH_ENCRYPTION_KEY: { id: "restored" } } })],
  ["the table", (token) => ({ settings: { "proxy.dynamodb": { table: token("Table") } } })],
  ["a setting of the provider", (token) => ({ settings: { "proxy.openid.client-id": token("Client") } })],
])("changes with %s", (_what, changes) => {
  expect(environmentWith(changes)).not.toBe(environmentWith());
});

it("does not depend on a secret that is written into the file", () => {
  const withSecret = (value) => () => ({
    proxy: { openid: { ...openid, "client-secret": value }, postgres: { password: value }, "encryption-key": value },
  });
  expect(environmentWith(withSecret("first"))).toBe(environmentWith(withSecret("second")));
});
