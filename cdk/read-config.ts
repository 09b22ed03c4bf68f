import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { Token } from "aws-cdk-lib";
import { unpack } from "../shared/aws/archive.ts";
import { isInside } from "../shared/aws/named-files.ts";
import { type ConfigRequest, type PlannedConfig, planConfig } from "../shared/aws/planned-config.ts";
import { synthError } from "../shared/aws/synth-error.ts";
import { formatProblem, type LoadOptions, loadConfig } from "../shared/config/index.ts";
import { type Bundle, configBundle } from "./bundle.ts";

export interface ReadConfig extends Pick<PlannedConfig, "config" | "needsSharedRole" | "loginSettings"> {
  bundle: Bundle;
  warnings: string[];
}

/** Loads the bundle as a proxy will, to find what only this machine can read. */
function unbundledFileProblems({ archive, file }: Bundle, options: LoadOptions): string[] {
  const folder = mkdtempSync(join(tmpdir(), "berth-bundle-"));
  try {
    unpack(archive, folder);
    const { files, errors } = loadConfig(join(folder, file), options);
    const outside = files.filter((path) => !isInside(folder, path) && existsSync(path));
    return [
      ...outside.map((path) => `${path} is imported by an absolute path, which will not exist. Make it relative.`),
      ...errors.map(formatProblem),
    ];
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Checks and bundles the configuration. This machine's environment has no part in it. */
export function readConfig(request: ConfigRequest): ReadConfig {
  const variables = Object.entries(request.variables).map(([name, value]) => [
    name,
    Token.isUnresolved(value) ? undefined : value,
  ]);
  const planned = planConfig({ ...request, variables: Object.fromEntries(variables) });
  const { config, warnings, files, options, needsSharedRole, loginSettings } = planned;
  const bundle = configBundle(resolve(request.file), files, config);
  const stranded = unbundledFileProblems(bundle, options);
  if (stranded.length > 0) throw synthError(stranded);
  return {
    config,
    bundle,
    needsSharedRole,
    loginSettings,
    warnings: [...warnings.map(formatProblem), ...bundle.warnings],
  };
}
