import { Command } from "commander";
import type { LoadResult } from "../../shared/config/index.ts";
import { formatProblem } from "../../shared/config/problems.ts";

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

function asJson({ summary, errors, warnings }: LoadResult): string {
  const [located, noted] = [errors, warnings].map((problems) =>
    problems.map(({ file, line = null, key, message }) => ({ line, key, message, file })),
  );
  return JSON.stringify({ ...summary, errors: located, warnings: noted }, null, 2);
}

function asText(file: string, { summary, errors, warnings }: LoadResult): string {
  const contents = `${counted(summary.apps.length, "app")}, authentication ${summary.authentication}, back end ${summary.backend}`;
  const verdict = errors.length > 0 ? `has ${counted(errors.length, "error")}` : `is valid: ${contents}`;
  return [
    ...warnings.map((problem) => `warning: ${formatProblem(problem)}`),
    ...errors.map((problem) => `error: ${formatProblem(problem)}`),
    `${file} ${verdict}${warnings.length > 0 ? ` (${counted(warnings.length, "warning")})` : ""}.`,
  ].join("\n");
}

export const checkCommand = new Command("check")
  .description("validate a configuration, without touching the network")
  .argument("[file]", "the configuration", "application.yml")
  .option("--json", "print the result as JSON")
  .action(async (file: string, { json }: { json?: boolean }): Promise<void> => {
    const { loadConfig } = await import("../../shared/config/index.ts");
    const result = loadConfig(file);
    console.log(json ? asJson(result) : asText(file, result));
    if (result.errors.length > 0) process.exitCode = 1;
  });
