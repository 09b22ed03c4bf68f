import { join } from "node:path";
import { expect, it } from "vitest";
import { formatProblem, loadConfig } from "../../../shared/config/index.ts";
import { resultOf, withApp } from "../../support/config.ts";
import { scratchDir } from "../../support/scratch.ts";

const said = ({ errors, warnings }) => [...errors, ...warnings].map(formatProblem);
const loaded = (files) => loadConfig(join(scratchDir(files), "application.yml"), { env: {} });

it("names the app of an imported file, and not its place among all apps", () => {
  const result = loaded({
    "application.yml": "spring.config.import: apps/\nproxy.specs: [{id: a, container-image: r, port: x}]",
    "apps/x.yml": "id: report\ncontainer-image: r\nport: y\ncolour: red",
    "apps/y.yml": "container-image: r",
  });
  expect(said(result)).toEqual([
    expect.stringContaining("application.yml:2: proxy.specs[0].port: "),
    expect.stringContaining("x.yml:3: app report: port: "),
    expect.stringContaining("y.yml:1: id: This key is missing"),
    expect.stringContaining("x.yml:4: app report: colour: "),
  ]);
  expect(result.errors[1]).toMatchObject({ key: "proxy.specs[1].port", app: "report" });
});

it("finds the app of a fault that is met while its file is read", () => {
  const { errors, warnings } = loaded({
    "application.yml": "spring.config.import: apps/\nproxy.specs: [{id: a, container-image: r}]",
    "apps/x.yml": "id: old\ncontainer-image: r\ncontainer-memory: 1g",
    "apps/y.yml": "proxy.specs:\n- {id: b, container-image: r}\n- {id: twice, container-image: r, port: 1, port: 2}",
  });
  expect(errors).toMatchObject([{ app: "twice", key: "proxy.specs[3].port" }]);
  expect(warnings).toMatchObject([{ app: "old", key: "proxy.specs[1].container-memory" }]);
});

it.each([
  "proxy:\n  app-domain: {HOST}.example.com",
  "proxy:\n  app-domain: '{HOST}.example.com'",
  "proxy:\n  public-url: https://{HOST}.example.com",
  "proxy:\n  public-url: https://<HOST>/",
  "proxy:\n  title: {HOST}",
  "proxy:\n  port: {HOST}",
  "proxy:\n  title: {{ host }}",
  "proxy:\n  title: {{ host }}.example.com",
  "proxy:\n  allowed-hosts: [{HOST}.example.com]",
  "proxy:\n  allowed-hosts:\n    - {HOST}.example.com",
  withApp("container-env:\n  SERVER: {HOST}"),
])("gives the cure for an unfilled placeholder in %j", (yaml) => {
  expect(said(resultOf(yaml))).toEqual([expect.stringMatching(/never filled in. Write its value, or \$\{HOST\}/)]);
});

it("says to quote a placeholder within brackets, and leaves alone braces that are meant", () => {
  expect(said(resultOf("proxy:\n  allowed-hosts: [$" + "{HOST}]"))).toEqual([expect.stringContaining("put quotes")]);
  const meant = `description: A <BIG>map</BIG>\ncontainer-cmd: [sh, -c, "echo {A_B} {{ c }}"]\ncontainer-env: {F: "{LEVEL} x"}`;
  expect(said(resultOf(withApp(meant)))).toEqual([]);
});

it("says where an environment file loses a backslash, without quoting it", () => {
  const lines = ["# C:\\data", "KEPT=C:\\\\data \\u00e9 \\", "  more", "LOST=pa\\ss-canary", "ODD=a\\\\\\b"];
  const result = loaded({ "application.yml": withApp("container-env-file: a.env"), "a.env": lines.join("\r\n") });
  expect(said(result)).toEqual([expect.stringMatching(/lines 4, 5 of a.env .* write \\\\\.$/)]);
  expect(said(result).join()).not.toContain("canary");
});

it("warns of framing only where another origin is named", () => {
  expect(said(resultOf("proxy.hide-navbar: true"))).toEqual([]);
  const embedded = "proxy: {hide-navbar: true, api-security.cors-allowed-origins: 'https://a.test'}";
  expect(resultOf(embedded).warnings).toMatchObject([{ key: "proxy.hide-navbar", breaking: true }]);
});

it("refuses a CORS method that is none, and warns of hops that are not used", () => {
  const yaml = "proxy.api-security.cors-allowed-methods: GET, FETCH\nserver.trusted-hops: 2";
  expect(said(resultOf(yaml)).join("\n")).toMatch(/"FETCH" is not an HTTP method.*\n.*forward-headers-strategy/);
});

it("puts first a login that is set up but not chosen", () => {
  const users = "proxy.users: [{name: ana, password: p}]";
  expect(resultOf(users).warnings).toMatchObject([{ breaking: true, message: expect.stringMatching(/Nobody has to/) }]);
  expect(resultOf(`${users}\nproxy.authentication: none`).warnings.map(({ breaking }) => breaking)).toEqual([
    undefined,
  ]);
});

it("warns of an environment file that is missing, or written for a shell", () => {
  const main = { "application.yml": withApp("container-env-file: a.env") };
  expect(said(loaded(main))).toEqual([expect.stringMatching(/no file \S+a.env, so the app starts without/)]);
  expect(said(loaded({ ...main, "a.env": "A=end\\\nB=2\nexport C=3\nD=a \\\n  b=1\nE=\\\\\nexport = 1" }))).toEqual([
    expect.stringContaining("at the end of line 1 of a.env"),
    expect.stringContaining("export on line 3 of a.env"),
  ]);
});

it("warns of a profile that nothing is for", () => {
  const result = loaded({
    "application.yml":
      "spring.profiles: {active: 'pubish,eu,all,zzz', group.all: login}\n---\nspring.config.activate.on-profile: '!eu'\nproxy.title: a",
    "application-publish.yml": "proxy.title: b",
    "application-login.yml": "proxy.title: c",
  });
  expect(said(result)).toEqual([
    expect.stringMatching(
      /:1: spring.profiles.active: No file or document for profile pubish. Did you mean publish\?$/,
    ),
    expect.stringMatching(/for profile zzz\.$/),
  ]);
});

it.each([
  ["has no value", {}],
  ["is empty", { ISSUER: "", ID: "" }],
])("names a variable that %s, and nothing that follows from it", (fault, env) => {
  const yaml = `proxy:\n  authentication: openid\n  openid:\n    issuer: $\{ISSUER}\n    client-id: $\{ID}`;
  expect(said(resultOf(yaml, { env }))).toEqual(
    ["ISSUER", "ID"].map((name) => expect.stringContaining(`{${name}} ${fault}`)),
  );
});

it("warns of an access expression about the user where nobody signs in", () => {
  const about = (expression) => said(resultOf(withApp(`access-expression: "#{${expression}}"`)));
  expect(about("groups.contains('A')")).toEqual([expect.stringContaining("Nobody signs in")]);
  expect([...about("serverName == 'a'"), ...about("groups.contains('ANONYMOUS')")]).toEqual([]);
});
