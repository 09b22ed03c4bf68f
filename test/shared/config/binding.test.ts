import { describe, expect, it } from "vitest";
import { catalogOf } from "../../../shared/catalog/catalog.ts";
import { expressionPaths, maskSecrets } from "../../../shared/config/index.ts";
import { appOf, configOf, resultOf } from "../../support/config.ts";

describe("names", () => {
  it.each(["logo-url", "logoURL", "logo_url", "LOGO-URL"])("reads %s", (name) => {
    expect(configOf(`proxy:\n  ${name}: a.png`).logoUrl).toBe("a.png");
  });

  it("mixes dotted and nested keys, also in list items", () => {
    const config = configOf(`
server: {servlet.session.timeout: 90, servlet: {context-path: portal/}}
proxy.specs[0].id: a
proxy.specs[0]: {container-env.A: b}`);
    expect(config).toMatchObject({ loginTimeoutMs: 90_000, contextPath: "/portal" });
    expect(config.apps).toMatchObject([{ id: "a", containerEnv: { A: "b" } }]);
  });

  it("keeps the spelling of map keys", () => {
    const { labels } = appOf(`labels: {My_Key: a, a.io/name: b, "[b.io/c]": d, x: {y: z}, __proto__: p, empty: }`);
    expect(Object.entries(labels)).toEqual([
      ["My_Key", "a"],
      ["a.io/name", "b"],
      ["b.io/c", "d"],
      ["x.y", "z"],
      ["__proto__", "p"],
      ["empty", ""],
    ]);
  });
});

describe("values", () => {
  it("keeps numbers and dates in text as typed", () => {
    const { containerEnv } = appOf(
      "container-env: {A: 0123, B: 1.10, C: 1:30, D: 0x1F, E: 2024-01-02, F: NO, G: True, H: 'True'}",
    );
    expect(Object.values(containerEnv)).toEqual(["0123", "1.10", "1:30", "0x1F", "2024-01-02", "NO", "true", "True"]);
  });

  it("converts text to flags, numbers and choices", () => {
    const config = configOf(
      "proxy: {hide-navbar: 'on', port: '81', heartbeat-rate: 1_000, container-backend: DOCKER_SWARM}",
    );
    expect(config).toMatchObject({ hideNavbar: true, port: 81, heartbeatRate: 1000, containerBackend: "docker-swarm" });
  });

  it.each([
    ["45m", 2_700_000],
    ["8H", 28_800_000],
    ["PT1H30M", 5_400_000],
    ["0", 400 * 86_400_000],
  ])("reads the duration %s", (typed, ms) => {
    expect(configOf(`server.servlet.session.timeout: ${typed}`).loginTimeoutMs).toBe(ms);
  });

  it("takes a key with no value as absent", () => {
    expect(configOf("proxy:\n  port:\n  specs:\n  docker:\n")).toMatchObject({ port: 8080, apps: [] });
  });

  it("splits a single value at commas, but not inside an expression or a real list", () => {
    expect(appOf(`access-groups: "a , b,"`).access.groups).toEqual(["a", "b"]);
    expect(appOf(`container-cmd: "x,#{toList('a,}', ',')},y"`).containerCmd).toEqual([
      "x",
      "#{toList('a,}', ',')}",
      "y",
    ]);
    expect(appOf(`container-cmd: ["a,b"]`).containerCmd).toEqual(["a,b"]);
  });

  it("takes one entry for a list, and a value for a section", () => {
    const config = configOf("proxy.ldap.url: ldap://a\nlogging: {file: a.log, level: DEBUG}");
    expect(config).toMatchObject({
      ldap: [{ url: "ldap://a" }],
      logging: { file: { name: "a.log" }, level: { root: "DEBUG" } },
    });
  });

  it("lets brackets and quotes go on at any indentation, as Java does", () => {
    const [app] = configOf(`proxy:
  specs:
  - id: a
    kubernetes-pod-patches: |
      - value: "open
        [ too
    container-cmd: [R, "a ] \\" b", # it's [
    it's, 'c '' ]'
]
    description: "one
 two"
    port: 1`).apps;
    expect(app).toMatchObject({
      kubernetesPodPatches: '- value: "open\n  [ too\n',
      containerCmd: ["R", 'a ] " b', "it's", "c ' ]"],
      description: "one two",
      port: 1,
    });
  });

  it("follows aliases and merges, and does not warn of the key that holds them", () => {
    const { config, warnings } = resultOf(`
x-base: &base {container-image: r, port: 1}
proxy.specs:
  - {<<: *base, id: a}
  - {port: 2, <<: [*base], id: b}`);
    expect(config.apps).toMatchObject([
      { containerImage: "r", port: 1 },
      { containerImage: "r", port: 2 },
    ]);
    expect(warnings).toEqual([]);
  });
});

describe("placeholders", () => {
  it.each([
    ["${NAME}", "Ann"],
    ["${ABSENT:a:b}", "a:b"],
    ["x${ABSENT:}", "x"],
    ["${ABSENT:${NAME}}", "Ann"],
    ["${${WHICH}}", "Ann"],
    ["${my.ownKey}", "mine Ann"],
    ["${team.lead-name}", "Bo"],
    ["${constructor:none}", "none"],
  ])("fills in %s", (typed, title) => {
    const env = { NAME: "Ann", WHICH: "NAME", TEAM_LEAD_NAME: "Bo" };
    expect(configOf({ my: { "own-key": "mine ${NAME}" }, proxy: { title: typed } }, { env }).title).toBe(title);
  });

  it("splits a list after filling it in", () => {
    expect(configOf("proxy.admin-groups: ${ADMINS}", { env: { ADMINS: "a,b" } }).adminGroups).toEqual(["a", "b"]);
  });

  it("leaves a shell's variable in an app, and refuses one elsewhere", () => {
    expect(appOf(`container-cmd: ["echo \${X}"]`).containerCmd).toEqual(["echo ${X}"]);
    expect(resultOf("\nproxy.title: ${X}").errors).toMatchObject([
      { line: 2, key: "proxy.title", message: expect.stringContaining("${X} has no value") },
    ]);
  });

  it("does not warn of a key that only a placeholder uses", () => {
    const yaml =
      "proxy: {docker.container-network: n, specs: [{id: a, container-image: r, container-network: '${proxy.docker.container-network}'}]}";
    expect(resultOf(yaml)).toMatchObject({ config: { apps: [{ containerNetwork: "n" }] }, warnings: [] });
  });
});

describe("precedence", () => {
  const yaml = "proxy: {title: file, users: [{name: a, password: p, groups: [x, y]}], specs: [{id: a}, {id: b}]}";

  it.each(["PROXY_HEARTBEAT_RATE", "PROXY_HEARTBEATRATE", "proxy.heartbeat-rate"])("reads the variable %s", (name) => {
    expect(configOf("", { env: { [name]: "7" } }).heartbeatRate).toBe(7);
  });

  it("ranks overrides over JSON over variables over the file", () => {
    const env = { PROXY_TITLE: "variable" };
    const both = { ...env, SPRING_APPLICATION_JSON: '{"proxy": {"title": "json"}}' };
    const options = [{}, { env }, { env: both }, { env: both, overrides: { "proxy.title": "override" } }];
    expect(options.map((each) => configOf(yaml, each).title)).toEqual(["file", "variable", "json", "override"]);
  });

  it("changes one field of a user, but replaces all apps and says so", () => {
    const env = { PROXY_USERS_0_PASSWORD: "q", PROXY_SPECS_0_ID: "c", PROXY_SPECS_0_CONTAINER_ENV_MODE: "m" };
    const { config, warnings } = resultOf(yaml, { env });
    expect(config.users).toEqual([{ name: "a", password: "q", groups: ["x", "y"] }]);
    expect(config.apps).toMatchObject([{ id: "c", containerEnv: { mode: "m" } }]);
    expect(warnings.find(({ key }) => key === "proxy.specs").message).toMatch(/replaces the whole list/);
  });

  it("drops the tail of a list of administrators that a later document shortens", () => {
    expect(configOf("proxy.admin-users: [a, b]\n---\nproxy.admin-users: [c]").adminUsers).toEqual(["c"]);
  });

  it("lets server.port win in the file, and --port over both", () => {
    const ports = "server.port: 1\nproxy.port: 2";
    expect([configOf(ports).port, configOf(ports, { overrides: { "proxy.port": 0 } }).port]).toEqual([1, 0]);
  });

  it("passes over what Kubernetes sets for a service named proxy", () => {
    expect(configOf("", { env: { PROXY_PORT: "tcp://10.0.0.1:80", PROXY: "x" } }).port).toBe(8080);
  });
});

describe("the result", () => {
  const config = configOf({
    proxy: {
      heartbeatTimeout: 5,
      usageStatsUrl: "jdbc:postgresql://u:hunter2@db/x?password=hunter2",
      users: [{ name: "a", password: "hunter2" }],
      specs: [
        { id: "a", containerEnv: { DB_PASSWORD: "hunter2", MODE: "open" } },
        { id: "b", heartbeatTimeout: "#{6}" },
      ],
    },
  });

  it("gives apps the global settings that they lack", () => {
    expect(["a", "b", "c"].map((id) => catalogOf(config).get(id)?.heartbeatTimeout)).toEqual([5, "#{6}", undefined]);
  });

  it("is frozen", () => {
    expect(() => config.apps[0].access.groups.push("x")).toThrow(TypeError);
    expect(() => Object.assign(config.apps[0].containerEnv, { A: "b" })).toThrow(TypeError);
  });

  it("can be shown without its secrets", () => {
    const shown = maskSecrets(config);
    expect(JSON.stringify(shown)).not.toContain("hunter2");
    expect(shown.apps[0].containerEnv.MODE).toBe("open");
  });

  it("names the values of each pass", () => {
    expect(expressionPaths(1)).toContainEqual({ path: ["ecsEfsVolumes", "*", "enableIam"], type: "boolean" });
    expect(expressionPaths(1)).toContainEqual({ path: ["containerCmd"], type: "list" });
    expect(expressionPaths(2)).toContainEqual({ path: ["containerEnv", "*"], type: "string" });
  });
});
