import { expect, it } from "vitest";
import { runBerth } from "../../support/berth.ts";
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
