import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { packagePath } from "../../../shared/base/package-path.ts";
import { echoApp } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";
import { describeWith, findProgram } from "../../support/outside.ts";

const [curl, jq, Rscript, schemathesis] = ["curl", "jq", "Rscript", "schemathesis"].map(findProgram);

function run(berth, program, args) {
  const env = { ...process.env, BERTH_URL: berth.url.slice(0, -1), BERTH_USER: "root", BERTH_PASSWORD: "root-secret" };
  return new Promise((resolve) =>
    execFile(program, args, { cwd: berth.dir, env }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, output: stdout + stderr }),
    ),
  );
}

const example = (language) =>
  readFileSync(packagePath("docs/api.md"), "utf8").split(`\`\`\`${language}\n`)[1].split("```")[0];

describeWith({ curl, jq, Rscript }, "the examples of docs/api.md", () => {
  it("work as they are written", async () => {
    const berth = await startBerth({ proxy: { specs: [echoApp("sales", { "max-instances": 2 })] } });
    await berth.signIn("ana");
    const shell = await run(berth, "bash", ["-eo", "pipefail", "-c", example("sh")]);
    expect(shell).toEqual({ code: 0, output: expect.stringMatching(/^ana Up\nEcho app listening on \d+\nadmin\n$/) });
    const csv = readFileSync(join(berth.dir, "events.csv"), "utf8");
    expect([csv.includes('"started"'), csv.includes("signed-in")]).toEqual([true, false]);

    const r = await run(berth, Rscript, ["-e", example("r")]);
    expect(r).toEqual({
      code: 0,
      output: expect.stringMatching(/user starts +hours cost\n1 +ana +1 .*Stopped report/s),
    });
  });
});

describeWith({ schemathesis }, "the OpenAPI document", () => {
  it("holds for every reply that schemathesis provokes, and none is a 500", async () => {
    const broken = { id: "broken", "container-cmd": [process.execPath, "-e", "process.exit(3)"] };
    const specs = [echoApp(), broken, echoApp("warm", { "minimum-seats-available": 1 })];
    const berth = await startBerth({ proxy: { specs } });
    const ana = await berth.signIn("ana");
    const [id] = await Promise.all([ana.start(), ana.start("warm")]);
    const failed = (await ana.requestStart("broken")).data.id;
    await ana.until(failed, "Stopped");
    const key = (await berth.script("ana").call("POST", "api/v1/keys", { name: "job" })).data.id;
    // Real ids, so that the replies of success are checked too.
    const parameters = (path, value) =>
      `[[operations]]\ninclude-path-regex = "${path}"\nparameters = { "path.id" = "${value}" }\n`;
    writeFileSync(
      join(berth.dir, "schemathesis.toml"),
      parameters("^/instances/.id.$", failed) +
        parameters("/logs$", id) +
        parameters("^/apps/.id.", "warm") +
        parameters("^/keys/.id.", key),
    );
    const { code, output } = await run(berth, schemathesis, [
      "run",
      `${berth.url}api/v1/openapi.json`,
      "--auth=root:root-secret",
      "--checks=not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance",
      `--phases=${process.env.BERTH_THOROUGH ? "coverage,fuzzing,stateful" : "fuzzing"}`,
      `--max-examples=${process.env.BERTH_THOROUGH ? 100 : 10}`,
      "--suppress-health-check=all",
      "--seed=6",
      "--no-color",
    ]);
    expect(code, output).toBe(0);
    expect(output).toMatch(/\d{3,} generated, \d{3,} passed/);
  });
});
