import { describe, expect, it } from "vitest";
import { formatProblem } from "../../../shared/config/index.ts";
import { resultOf, withApp } from "../../support/config.ts";

const shown = (problems) => problems.map(formatProblem).join("\n");
const withParameters = (definitions, values) =>
  withApp(`parameters: {definitions: [${definitions}], value-sets: [{values: {${values}}}]}`);

describe("errors", () => {
  it("reports all at once, in order, with line and key", () => {
    const { config, errors } = resultOf(`proxy:
  port: eighty
  my-apps-mode: sideways
  specs:
  - id: a
    max-lifetime: 2h
  - id: a
  - display-name: b
`);
    expect(config).toBeUndefined();
    expect(errors.map(({ line, key }) => `${line} ${key}`)).toEqual([
      "2 proxy.port",
      "3 proxy.my-apps-mode",
      "6 proxy.specs[0].max-lifetime",
      "7 proxy.specs[1].id",
      "8 proxy.specs[2].id",
    ]);
  });

  it.each([
    ["proxy:\n\tport: 1", /:2: This is not valid YAML.*spaces/],
    ["proxy:\n  port: 1\n  port: 2", /:3: proxy.port: This key is also on line 2/],
    ["proxy:\n  title: *gone", /:2: proxy.title: There is no anchor &gone/],
    ["proxy:\n\u00a0\u00a0port: 1", /:2: This line has a no-break space/],
    ["proxy:\n  port:\u00a01\n  title: a", /:2: This line has a no-break space/],
    ["```yaml\nproxy:\n  port: 1\n```", /:1: Remove the ```/],
    ["proxy:\n  admin-groups: [a,\n  port: 1\n  title: a", /:3: This is not valid YAML/],
    ["proxy.authentication: ${LOGIN:}", /This is empty. Name a login method/],
    ["just words", /not a configuration/],
    ["proxy:\n  title: [a]", /proxy.title: This takes a single value, not a list/],
    ["proxy:\n  docker: yes", /:2: proxy.docker: This takes keys and values/],
    [withApp("container-env:\n- A=b"), /:5: .*container-env: This takes keys and values/],
    ["proxy.specs[1].id: a", /Item \[0\] is missing/],
    ["a: ${b}\nb: ${a}\nproxy.title: ${a}", /in a circle: \$\{a\} → \$\{b\} → \$\{a\}/],
    [withApp(`docker-user: "r:#{1 +* 2}"`), /:5: .*docker-user: .*\n {4}r:#\{1 \+\* 2\}\n {11}\^$/],
    [
      withApp(`container-env: {TOKEN: "a#{b"}`),
      /TOKEN: This holds #\{, which starts an expression, but the expression is malformed\.$/,
    ],
    ["proxy.authentication: kerberos", /Use authentication: openid/],
    ["proxy.authentication: openid", /proxy.openid.client-id: This is needed for openid login/],
    ["proxy.authentication: ldap", /proxy.ldap.url: This is needed/],
    ["proxy.authentication: saml", /proxy.saml.app-entity-id: This is needed/],
    ["proxy.authentication: keycloak", /proxy.keycloak.realm: This is needed/],
    ["proxy.bind-address: 0.0.0.0:80", /without a port/],
    ["proxy.api-security.custom-headers: [{name: A}]", /custom-headers\[0\].value: This key is missing/],
    [withApp("additional-port-mappings: [{name: default, port: 1}]"), /already has a port called default/],
    [
      withApp("minimum-seats-available: 1\nseats-per-container: 2\nallow-container-re-use: false"),
      /:7: .*only when seats-per-container is 1/,
    ],
    [withParameters("", "a: x"), /Define at least one parameter/],
    [withParameters("{id: a b}", "a b: x"), /only letters, digits/],
    [withParameters("{id: a}, {id: a}", "a: x"), /definitions\[1\].id: Another parameter/],
    [withParameters("{id: a, display-name: ' '}", "a: x"), /display-name: This is blank/],
    [
      withParameters("{id: a, default-value: x}, {id: b}", "a: x, b: y"),
      /definitions\[1\].default-value: Another parameter has a default/,
    ],
    [withParameters("{id: a, default-value: z}", "a: x"), /No value set has z/],
    [
      withParameters("{id: a, value-names: [{value: x, name: X}, {value: y, name: X}]}", "a: x"),
      /The name X is in this list twice/,
    ],
    [withParameters("{id: a}, {id: constructor}", "a: x"), /values.constructor: Each value set needs/],
    [withParameters("{id: a}", "a: [x, x], b: y"), /x is in this list twice[\s\S]*No parameter has this id/],
  ])("explains %j", (yaml, message) => {
    expect(shown(resultOf(yaml).errors)).toMatch(message);
  });

  it("accepts sound parameters", () => {
    const { config } = resultOf(withParameters("{id: a, default-value: 1.10}", "a: [1.10, 2]"));
    expect(config.apps[0].parameters.valueSets[0].values).toEqual({ a: ["1.10", "2"] });
  });
});

describe("warnings", () => {
  it.each([
    ["proxy:\n  hartbeat-rate: 1", /:2: proxy.hartbeat-rate: .*Did you mean heartbeat-rate\?/],
    ["proxy.docker.heartbeat-rate: 1", /Did you mean proxy.heartbeat-rate\?/],
    ["proxy:\n  server:\n    secure-cookies: true", /:2: .*Did you mean server.secure-cookies\?/],
    [withApp("docker-cmd: [a]"), /Did you mean container-cmd\?/],
    [withApp("pull-policy: Always"), /Did you mean proxy.docker.image-pull-policy\?/],
    ["specs: [{id: a}]", /Did you mean proxy.specs\?/],
    [withApp("access-groups: a\naccessGroups: [b]"), /set twice, as access-groups and accessGroups/],
    ["springdoc.swagger-ui.enabled: true", /no effect.*openapi.json/],
    ["proxy.store-mode: Redis", /no effect.*proxy.dynamodb.table/],
    ["proxy.ldap.url: ${UNSET}", /proxy.ldap: This has no effect with authentication: none/],
    [withApp("ecs-task-role: a"), /no effect with container-backend: docker/],
    ["proxy:\n  logo-url: a\n  logoUrl: b", /:2: .*set again on line 3/],
    ["proxy: {authentication: simple, users: [{name: a}]}", /cannot sign in/],
    [withApp("container-env:\n  A: #{userId}"), /:6: .*as a comment/],
    [withApp("container-env: {A: on}"), /stays as typed/],
    [withApp("container-network: ${NET}"), /has no value, so it stays/],
    [withApp("display-name: '#{userId}'"), /takes no expressions/],
    [withApp("access-groups: []"), /keeps nobody out/],
    [withApp("template-group: x"), /no group with the id x/],
    [
      `${withParameters("{id: a}", "a: x").trimEnd().slice(0, -1)}, template: '<p th:field="a">'}`,
      /In line 1: .*th:field.*built-in form/,
    ],
    [
      `${withParameters("{id: a}", "a: x").trimEnd().slice(0, -1)}, template: '{% for a in b %}'}`,
      /line 1 is not valid Liquid .*not closed/,
    ],
  ])("loads %j, and says what is amiss", (yaml, message) => {
    const { errors, warnings } = resultOf(yaml);
    expect(errors).toEqual([]);
    expect(shown(warnings)).toMatch(message);
  });

  it("keeps the first of two users with one name", () => {
    const { config, warnings } = resultOf(
      "proxy: {authentication: simple, users: [{name: a, password: p}, {name: A, password: q}]}",
    );
    expect(config.users).toMatchObject([{ password: "p" }]);
    expect(warnings).toMatchObject([{ key: "proxy.users[1].name" }]);
  });
});

describe("a faulty access rule", () => {
  const locks = (yaml) => resultOf(yaml).config.apps.map(({ locked }) => locked);
  const other = "  - {id: b, access-groups: x}\n";

  it.each([
    "acces-groups: x",
    "access-group: x",
    "groups: x",
    "allowed-users: x",
    "access: {groups: x}",
    "access-control: {groups: x}",
    "acess-expresion: x",
    "access-expression: #{false}",
    "access-groups:\n- #{x}",
    "container-env:\n  A: b\n  access-groups: x",
    "container-env:\n  access-groups: [x, y]",
    "description: |\n  Words\n  access-groups: x",
    "container-specs: [{access-groups: x}]",
    "additional-port-mappings: [{name: n, port: 1, access-users: x}]",
    "parameters: {definitions: [{id: p}], value-sets: [{values: {p: v}, access-control: {grups: x}}]}",
    "parameters: {definitions: [{id: p}], value-sets: [{values: {p: v}, access-groups: x}]}",
  ])("locks its app alone: %j", (keys) => {
    expect(locks(withApp(keys) + other)).toEqual([true, false]);
    expect(shown(resultOf(withApp(keys)).warnings)).toMatch(/locked/);
  });

  it.each(["descripton: x", "template-grup: x", "container-env: {ACCESS_GROUPS: x}", "docker-groups-add: x"])(
    "is not seen in %j",
    (keys) => {
      expect(locks(withApp(keys))).toEqual([false]);
    },
  );

  it("outside any app locks those that have no rule", () => {
    expect(locks(`${withApp("port: 1")}${other}  access-groups: y`)).toEqual([true, false]);
  });

  it("locks all apps when authentication itself is misspelt", () => {
    expect(locks(`${withApp("port: 1")}${other}  authentification: simple`)).toEqual([true, true]);
  });
});

describe("limits", () => {
  const doubling = (line) => Array.from({ length: 40 }, (_, level) => line(level + 1)).join("\n");

  it.each([
    ["size", `# ${"x".repeat(5 * 1024 * 1024)}`, /limit of 5 MB/],
    ["aliases", `a0: &a0 [x]\n${doubling((n) => `a${n}: &a${n} [*a${n - 1}, *a${n - 1}]`)}`, /Aliases expand/],
    ["merges", `a0: &a0 {x: y}\n${doubling((n) => `a${n}: &a${n} {<<: [*a${n - 1}, *a${n - 1}]}`)}`, /Aliases expand/],
    ["placeholders in placeholders", `proxy.title: ${"${".repeat(99_999)}${"}".repeat(99_999)}`, /Placeholders nest/],
    ["an alias of itself", "a: &a [*a]", /nested deeper/],
    ["nesting", `a: ${"[".repeat(2_000_000)}${"]".repeat(2_000_000)}`, /nested deeper/],
    [
      "placeholders",
      `proxy.title: \${a40}\na0: x\n${doubling((n) => `a${n}: \${a${n - 1}}\${a${n - 1}}`)}`,
      /Placeholders expand/,
    ],
  ])("refuses too much of %s", (_, yaml, message) => {
    expect(shown(resultOf(yaml).errors)).toMatch(message);
  });
});
