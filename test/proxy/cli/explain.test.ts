import { join } from "node:path";
import { expect, it } from "vitest";
import { loginFrom } from "../../../proxy/cli/claims.ts";
import { explain as dryRun } from "../../../shared/lifecycle/explain/explain.ts";
import { echoApp, runBerth } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";
import { scratchDir } from "../../support/scratch.ts";

const files = {
  "ana.env": "# Read at each start\nREGION = north\nLICENCE: file-canary\n",
  "application.yml": `
proxy:
  authentication: simple
  realm-id: test
  users:
    - { name: ana, password: login-canary, groups: dev }
  specs:
    - id: report
      access-groups: dev
      container-image: "acme/report:#{proxy.getRuntimeObject('SHINYPROXY_PARAMETERS').getValue('version')}"
      container-memory-limit: 1g
      container-volumes: ["/home/#{userId}:/data"]
      container-env-file: "#{userId}.env"
      container-env:
        LIMIT: "#{containerSpec.memoryLimit}"
        DB_PASSWORD: env-canary
        DB_URL: postgres://app:url-canary@db/app
      http-headers: { Authorization: Bearer header-canary, X-Team: "#{groups[0]}" }
      docker-registry-domain: registry.example
      docker-registry-username: robot
      docker-registry-password: registry-canary
      parameters:
        definitions: [{ id: version, default-value: "1.10", value-names: [{ value: "2.0", name: Next }] }]
        value-sets: [{ values: { version: ["1.10", "2.0"] } }]
`,
};
const explain = (...args) => runBerth(["explain", "application.yml", ...args], { cwd: scratchDir(files) });

it("shows the request that the back end would get, with its labels and without a secret", async () => {
  const { code, stdout } = await explain("report", "--user", "ana", "--param", "version=Next", "--json");
  expect(code).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({
    allowed: true,
    reason: "the user is in the group dev",
    headers: { "X-Team": "DEV" },
  });
  const request = JSON.stringify(JSON.parse(stdout).request);
  for (const part of [
    "acme/report:2.0",
    "/home/ana:/data",
    "LIMIT=1g",
    "REGION=",
    "SHINYPROXY_USERNAME=ana",
    '"openanalytics.eu/sp-user-groups":"DEV"',
    '"openanalytics.eu/sp-realm-id":"test"',
    '"openanalytics.eu/sp-proxied-app":"true"',
    '"openanalytics.eu/sp-heartbeat-timeout":"60000"',
  ]) {
    expect(request).toContain(part);
  }
  expect(stdout).not.toContain("canary");
});

it("says why a user may not start it", async () => {
  const { stdout } = await explain("report", "--user", "ana", "--groups", "sales");
  expect(stdout).toBe('ana may not start "report": no listed group, listed user or access expression matches.\n');
});

it("uses the defaults, and reports a choice or an app that does not exist", async () => {
  expect((await explain("report", "--user", "ana")).stdout).toContain("acme/report:1.10");
  expect(await explain("report", "--user", "ana", "--param", "version=3")).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("not allowed"),
  });
  expect(await explain("other", "--user", "ana")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("Its apps are: report."),
  });
});

const explainApp = (app, proxy, more = {}, ...args) => {
  const text = JSON.stringify({
    proxy: { authentication: "none", ...proxy, specs: [{ id: "a", "container-image": "i", ...app }] },
  });
  const cwd = scratchDir({ "application.yml": text, ...more });
  const env = { WAREHOUSE_PASSWORD: "variable-canary" };
  return runBerth(["explain", "application.yml", "a", "--user", "ana", ...args], { cwd, env });
};

it("takes claims from a file, and asks for them when the app needs them", async () => {
  const urls = Object.fromEntries(["auth", "token", "jwks"].map((name) => [`${name}-url`, "https://id.test/"]));
  const openid = { ...urls, "client-id": "berth", "client-secret": "client-canary", "roles-claim": "realm.roles" };
  const proxy = { authentication: "openid", openid };
  const env = {
    "container-env": { UNIT: "#{oidcUser.attributes['unit']}", LIST: "#{proxySpec.accessControl.groups}" },
  };
  const rule = { "access-groups": "dev", "access-strict-expression": "#{oidcUser.attributes['unit'] == 'north'}" };
  const claims = { "ana.json": JSON.stringify({ unit: "north", realm: { roles: ["dev"] } }) };
  const [given, ...without] = await Promise.all([
    explainApp({ ...env, ...rule }, proxy, claims, "--claims", "ana.json"),
    explainApp(env, proxy),
    explainApp(rule, proxy),
  ]);
  expect(given.stdout).toMatch(/in the group dev.*UNIT=north.*LIST=\[dev\]/s);
  for (const result of without) {
    expect(result).toMatchObject({ code: 1, stdout: "", stderr: expect.stringMatching(/reads oidcUser.*--claims/) });
  }
});

it("masks secrets in commands, headers and manifests", async () => {
  const app = {
    "container-cmd": [
      "run",
      "--token",
      "a-canary",
      "--db-password=b-canary",
      "-c",
      "x --api-key c-canary --port 80",
      "$" + "{WAREHOUSE_PASSWORD}",
    ],
    "http-headers": { "X-Source": "https://u:d-canary@db.test", "X-Upstream": "Bearer e-canary" },
    "kubernetes-pod-patches":
      "- { op: add, path: /spec/containers/0/env/-, value: { name: PGPASSWORD, value: f-canary } }",
    "kubernetes-additional-manifests": [
      "{ apiVersion: v1, kind: Secret, metadata: { name: mine }, stringData: { dsn: g-canary } }",
    ],
  };
  const { code, stdout } = await explainApp(app, { "container-backend": "kubernetes" });
  expect(code).toBe(0);
  for (const part of ["--port 80", "PGPASSWORD", "name: mine", "dsn:", "db.test"]) expect(stdout).toContain(part);
  expect(stdout).not.toContain("canary");
});

it.each([
  ["UTF-16", Buffer.from("\uFEFFRÉGION=a\r\n", "utf16le")],
  ["Windows-1252", Buffer.from("RÉGION=a\r\n", "latin1")],
])("reads an environment file in %s", async (_encoding, bytes) => {
  const { stdout } = await explainApp({ "container-env-file": "a.env" }, {}, { "a.env": bytes });
  expect(stdout).toContain("- RÉGION=");
});

it("shows expressions the settings of an app's extensions", async () => {
  const GROUP = "#{proxySpec.specExtensions['eu.openanalytics.shinyproxy.ShinyProxySpecExtension'].templateGroup}";
  const { stdout } = await explainApp({ "template-group": "tools", "container-env": { GROUP } });
  expect(stdout).toContain("GROUP=tools");
});

const agreeing = [
  echoApp("by-group", { "access-groups": "analysts" }),
  echoApp("by-name", { "access-users": "ana" }),
  echoApp("no-instances", { "max-instances": 0 }),
  echoApp("no-room", { "max-total-instances": 0 }),
  echoApp("no-folder", { "container-working-dir": "absent" }),
  echoApp("no-program", { "container-cmd": ["no-such-program"] }),
  echoApp("by-first-group", { "access-expression": "#{groups[0] == 'ANONYMOUS'}" }),
];

it.each([
  ["none", ["by-first-group"]],
  ["simple", ["by-group", "by-name"]],
])("agrees with real starts under authentication: %s", async (authentication, expected) => {
  const berth = await startBerth({ proxy: { authentication, specs: agreeing } });
  const client = authentication === "none" ? berth.visitor() : await berth.signIn("ANA", "ana-secret");
  await client.fetch("");
  const [explained, started] = [[], []];
  for (const { id: appId } of agreeing) {
    const groups = authentication === "none" ? ["analysts"] : undefined;
    const { allowed, error } = await dryRun(join(berth.dir, "application.yml"), { appId, userName: "ANA", groups });
    if (allowed && !error) explained.push(appId);
    if ((await client.call("POST", `api/proxy/${appId}`)).code === 201) started.push(appId);
  }
  expect({ explained, started }).toEqual({ explained: expected, started: expected });
});

function dryRunOf(app, proxy, asked = {}) {
  const dir = scratchDir({ "application.yml": JSON.stringify({ proxy: { ...proxy, specs: [{ id: "a", ...app }] } }) });
  return dryRun(join(dir, "application.yml"), { appId: "a", userName: "ana", ...asked });
}

it("takes a user as signing in would, at the server's own host name", async () => {
  const image = { "container-image": "i" };
  expect(await dryRunOf(image, { authentication: "simple" })).toMatchObject({
    allowed: false,
    note: expect.stringContaining("no entry in proxy.users"),
  });
  const openid = { issuer: "https://id.test", "client-id": "berth", "roles-claim": "roles" };
  const app = { ...image, "access-groups": "dev", "access-strict-expression": "#{serverName == 'apps.test'}" };
  const login = (config) => loginFrom({ roles: ["ROLE_dev"] }, "ana", config);
  const proxy = { authentication: "openid", openid, "public-url": "https://apps.test" };
  expect(await dryRunOf(app, proxy, { login })).toMatchObject({ allowed: true });
});

it("masks no option that follows an empty secret, and shows no port that a process will not get", async () => {
  const app = { type: "jupyter", "container-args": ["--no-token", "notes"] };
  const shown = JSON.stringify(await dryRunOf(app, { "container-backend": "process" }));
  expect(shown).toContain("--IdentityProvider.token= --no-browser");
  expect(shown).toContain("--ServerApp.port=(a free port)");
  expect(shown).not.toMatch(/\*\*\*|=8888|"8888"|:8888/);
});

it("takes keys as serve does, and warns of a misspelt profile and a missing environment file", async () => {
  const more = { "application-lab.yml": "proxy.realm-id: lab" };
  const { code, stdout, stderr } = await explainApp(
    { "container-env-file": "a.env" },
    {},
    more,
    "--spring.profiles.active=lab,lap",
  );
  expect(code).toBe(0);
  expect(stdout).toContain("SHINYPROXY_REALM_ID=lab");
  expect(stdout).toMatch(/SHINYPROXY_USERNAME=[\da-f-]{36}\n/);
  expect(stderr).toMatch(/profile lap. Did you mean lab\?.*no file \S+a.env/s);
});

it("shows arguments that are plainly harmless, and masks the doubtful", async () => {
  const harmless = ["--keyboard", "us", "--max-tokens=5", "--token-file", "/x"];
  const doubtful = ["--token-file", "a-canary", "--tokens=1234", "--keyboard-token=b-canary", "--key", "/c-canary"];
  const shown = JSON.stringify(await dryRunOf({ "container-image": "i", "container-cmd": [...harmless, ...doubtful] }));
  expect(shown).toContain(JSON.stringify(harmless).slice(1, -1));
  expect(shown).not.toMatch(/canary|=1234/);
});

it("blames only a rule that the app has, and does not recommend itself", async () => {
  expect(await dryRunOf({ "container-image": "i", "access-expression": "#{groups.contains('A')}" })).toMatchObject({
    reason: "the access expression is false",
    note: expect.stringContaining("the one group ANONYMOUS"),
  });
  expect((await dryRunOf({ "container-image": "#{nothing}" })).error).toMatch(/Try it with berth eval\.$/);
});
