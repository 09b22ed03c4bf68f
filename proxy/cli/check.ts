import { resolve } from "node:path";
import type { LoadResult } from "../../shared/config/index.ts";
import { ConfigCommand } from "./arguments.ts";

interface CheckOptions {
  json?: boolean;
  settings: Record<string, string>;
}

function asJson({ summary, errors, warnings }: LoadResult): string {
  const [located, noted] = [errors, warnings].map((problems) =>
    problems.map(({ file, line = null, key, message, app, breaking }) => ({ line, key, message, file, app, breaking })),
  );
  return JSON.stringify({ ...summary, errors: located, warnings: noted }, null, 2);
}

export const checkCommand = new ConfigCommand("check")
  .description("Check a configuration, without touching the network")
  .argument("[file]", "The configuration (default: ./application.yml)")
  .option("--json", "Print the result as JSON")
  .action(async (named: string | undefined, { json, settings }: CheckOptions): Promise<void> => {
    const { loadConfig } = await import("../../shared/config/index.ts");
    const { checkText } = await import("./check-text.ts");
    const { findMainFile } = await import("../../shared/config/main-file.ts");
    const file = named ?? findMainFile(settings) ?? "application.yml";
    const result = loadConfig(file, { overrides: settings });
    if (result.config) {
      const { tryTemplates } = await import("../web/pages/try-templates.ts");
      result.warnings.push(...(await tryTemplates(result.config)).map((found) => ({ file: resolve(file), ...found })));
    }
    console.log(json ? asJson(result) : checkText(file, result));
    if (result.errors.length > 0) process.exitCode = 1;
  });
