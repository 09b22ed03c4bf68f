import { expect, it } from "vitest";
import { configOf, resultOf } from "../../support/config.ts";

it("reads the layout of ShinyProxy 1", () => {
  const { config, warnings } = resultOf(`
shiny:
  proxy: {authentication: simple, users: [{name: a, password: p}]}
  apps:
  - {name: old, docker-image: r, docker-cmd: [R], docker-memory: 1g, docker-env: {A: b}, groups: "x, y"}
server.contextPath: /apps`);
  expect(config.contextPath).toBe("/apps");
  expect(config.apps).toMatchObject([
    {
      id: "old",
      containerImage: "r",
      containerCmd: ["R"],
      containerMemoryLimit: "1g",
      containerEnv: { A: "b" },
      access: { groups: ["x", "y"] },
      locked: false,
    },
  ]);
  expect(warnings).toMatchObject([{ key: "shiny", line: 2 }]);
});

it("reads the keys of ShinyProxy 2 as their successors", () => {
  const config = configOf(`
proxy: {heartbeat-enabled: false, specs: [{id: a, container-memory: 2g}]}
server.useForwardHeaders: true
management.metrics.export.prometheus.enabled: true
---
spring.profiles: other
proxy.title: other`);
  expect(config).toMatchObject({
    title: "Berth",
    heartbeatTimeout: -1,
    apps: [{ containerMemoryLimit: "2g" }],
    server: { forwardHeadersStrategy: "native" },
    management: { prometheus: { metrics: { export: { enabled: true } } } },
  });
});

it("prefers a current key to an old one", () => {
  expect(
    configOf("server: {forward-headers-strategy: none, use-forward-headers: true}").server.forwardHeadersStrategy,
  ).toBe("none");
});

it("serves keycloak by OpenID Connect", () => {
  const { config, summary } = resultOf(`
proxy:
  authentication: keycloak
  keycloak: {auth-server-url: "https://id.example.com/auth/", realm: lab, resource: berth, credentials-secret: s}`);
  expect(summary.authentication).toBe("keycloak");
  expect(config).toMatchObject({
    authentication: "openid",
    openid: {
      tokenUrl: "https://id.example.com/auth/realms/lab/protocol/openid-connect/token",
      clientId: "berth",
      clientSecret: "s",
      rolesClaim: "realm_access.roles",
    },
  });
});

it("reads an operator's resource, and passes over its neighbours", () => {
  const { config, warnings } = resultOf(`apiVersion: v1
kind: Namespace
---
apiVersion: openanalytics.eu/v1
kind: ShinyProxy
metadata: {name: portal, namespace: lab}
spec:
  fqdn: apps.example.com
  appNamespaces: [a]
  proxy: {specs: [{id: a, containerImage: r}]}`);
  expect(config).toMatchObject({ realmId: "portal-lab", appNamespaces: ["a"], apps: [{ containerImage: "r" }] });
  expect(warnings).toMatchObject([
    { key: "kind", line: 2 },
    { key: "spec.fqdn", line: 8 },
  ]);
});
