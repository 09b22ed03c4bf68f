import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, it, onTestFinished } from "vitest";
import { cases, fragments, recordedPath, variables } from "../../shared/thymeleaf/fixtures.ts";
import { describeWith, findProgram } from "../../support/outside.ts";

const jars = join(homedir(), ".cache/berth/thymeleaf");

describeWith({ java: findProgram("java"), Thymeleaf: existsSync(join(jars, "pom.xml")) }, "the real Thymeleaf", () => {
  // After adding a case, run this with --update.
  it("gives the recorded page for each case, and fails where null is recorded", async () => {
    const program = fileURLToPath(new URL("Reference.java", import.meta.url));
    const folder = mkdtempSync(join(tmpdir(), "berth-thymeleaf-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const options = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Dfile.encoding=UTF-8", "-cp", join(jars, "*")];
    const input = JSON.stringify({ templates: cases, fragments, variables });
    const pages = JSON.parse(
      execFileSync(findProgram("java"), [...options, program, folder], { input, stdio: "pipe" }).toString(),
    );
    expect(pages[cases.indexOf("<th:other>x</th:other>")]).toBe("<th:other>x</th:other>");
    const byTemplate = Object.fromEntries(cases.map((template, index) => [template, pages[index]]));
    await expect(`${JSON.stringify(byTemplate, null, 2)}\n`).toMatchFileSnapshot(recordedPath);
  });
});
