import { spawnSync } from "node:child_process";
import { expect, it } from "vitest";
import { packagePath } from "../../../shared/base/package-path.ts";
import { scratchDir } from "../../support/scratch.ts";

function berth(yaml, ...args) {
  const cwd = scratchDir({ "application.yml": yaml });
  return spawnSync(process.execPath, [packagePath("dist/cli.js"), ...args], { cwd, env: {}, encoding: "utf8" });
}

const broken = "proxy:\n  port: eighty\n  titel: Lab\n  specs:\n  - {id: a, container-image: r}\n";

it("says what a sound file holds", () => {
  expect(berth("proxy.specs: [{id: a, container-image: r}]", "check", "application.yml")).toMatchObject({
    status: 0,
    stdout: "application.yml is valid: 1 app, authentication none, back end docker.\n",
  });
});

it("prints JSON, also when there are errors", () => {
  const { status, stdout } = berth(broken, "check", "application.yml", "--json");
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({
    apps: ["a"],
    authentication: "none",
    backend: "docker",
    errors: [{ line: 2, key: "proxy.port", message: expect.stringContaining("eighty") }],
    warnings: [{ line: 3, key: "proxy.titel", message: expect.stringContaining("Did you mean title?") }],
  });
});

it("lists first what will break, and folds repeats", () => {
  const yaml = `proxy:
  titel: Lab
  hide-navbar: true
  store-mode: Redis
  specs:
  - {id: a, container-image: r, access-groups: dev, colour: red}
  - {id: b, container-image: r, access-groups: dev, shape: round}
  - {id: c, container-image: r, acess-groups: dev}
  - {id: d, container-image: "$\{ONE}", port: x}
  - {id: e, container-image: "$\{TWO}"}
`;
  const [first, rest, verdict] = berth(yaml, "check").stdout.split("\n\n");
  expect(first.split("\n")).toEqual(
    [
      /^Fix these first/,
      /error: application.yml:9: proxy.specs\[3\].port/,
      /store-mode.*proxy.postgres.url/,
      /:6:.*ShinyProxy up to 3.1 left such an app open. Remove the rule/,
      /Also at line 7\.$/,
      /:8:.*locked/,
      /:9:.*\{ONE\} has no value/,
      /Also at line 10 \(\$\{TWO\}\)\.$/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
  expect(rest).toMatch(/titel.*colour.*Also at line 7 \(shape\)/s);
  expect(rest).not.toContain("hide-navbar");
  expect(verdict).toBe("application.yml has 1 error (9 warnings).\n");
  const { warnings } = JSON.parse(berth(yaml, "check", "--json").stdout);
  expect(warnings.filter(({ breaking }) => breaking).map(({ line }) => line)).toEqual([4, 6, 7, 8, 9, 10]);
});

it.each(["check", "serve"])("gives %s a broken file's line and key, and no stack trace", (command) => {
  const { status, stdout, stderr } = berth(broken, command, "application.yml");
  expect(status).toBe(1);
  expect(stdout + stderr).toContain("application.yml:2: proxy.port: This must be a whole number");
  expect(stdout + stderr).not.toMatch(/^\s+at /m);
});

it("takes keys as serve does, and does not call a file sound that will break something", () => {
  const { status, stdout } = berth(
    "proxy.specs: [{id: a, container-image: r}]",
    "check",
    "--proxy.authentication=simple",
  );
  expect(status).toBe(0);
  expect(stdout).toMatch(/They break something.*is valid: 1 app, authentication simple.*fix what is listed first/s);
});
