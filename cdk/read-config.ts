import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { Token } from "aws-cdk-lib";
import { unpack } from "../shared/aws/archive.ts";
import { isInside } from "../shared/aws/named-files.ts";
import { DEFERRED } from "../shared/config/deferred.ts";
import { type Config, formatProblem, type LoadOptions, type LoadResult, loadConfig } from "../shared/config/index.ts";
import { type Bundle, configBundle } from "./bundle.ts";
import { synthError } from "./errors.ts";
import { type Resources, settingsFor } from "./settings.ts";

interface ConfigRequest {
  file: string;
  variables: Readonly<Record<string, string>>;
  secretNames: string[];
  https: boolean;
  fileSystem: boolean;
}

export interface ReadConfig {
  /** With placeholders where `isDeferred` says so. */
  config: Config;
  bundle: Bundle;
  /** Whether an app mounts an EFS folder and names no role to do it with. */
  needsSharedRole: boolean;
  warnings: string[];
}

function placeholderResources({ https, fileSystem }: ConfigRequest, sharedRole: boolean): Resources {
  const role = `arn:aws:iam::123456789012:role/${DEFERRED}`;
  return {
    publicUrl: `${https ? "https" : "http"}://${DEFERRED}.invalid`,
    internalUrl: `http://${DEFERRED}.invalid`,
    region: "us-east-1",
    table: DEFERRED,
    cluster: DEFERRED,
    subnets: [DEFERRED],
    securityGroup: DEFERRED,
    publicIps: false,
    executionRole: role,
    environmentBucket: DEFERRED,
    logGroup: DEFERRED,
    fileSystemId: fileSystem ? `fs-${DEFERRED}` : undefined,
    fileSystemRole: sharedRole ? role : undefined,
  };
}

/** A deferred value may have to be a URL, a number or a flag. Where one placeholder is refused, the next is tried. */
function loadWithPlaceholders(request: ConfigRequest, sharedRole: boolean): LoadResult & { options: LoadOptions } {
  const known = Object.entries(request.variables).filter(([, value]) => !Token.isUnresolved(value));
  const placeholders = [...request.secretNames, ...Object.keys(request.variables)].map((name, index) => {
    const marker = `${DEFERRED}-${index}-of-the-deploy`;
    return { name, marker, values: [marker, `https://${marker}.invalid`, "1"] };
  });
  const overrides = settingsFor(placeholderResources(request, sharedRole));
  for (;;) {
    const env = Object.fromEntries([...placeholders.map(({ name, values }) => [name, values[0]]), ...known]);
    const result = loadConfig(request.file, { env, overrides });
    const refused = placeholders.filter(({ marker }) => result.errors.some(({ message }) => message.includes(marker)));
    if (refused.length === 0) return { ...result, options: { env, overrides } };
    for (const { values } of refused) values.shift();
  }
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
  const plain = loadWithPlaceholders(request, false);
  const needsSharedRole = request.fileSystem && plain.errors.some(({ key }) => key.endsWith(".ecs-task-role"));
  const { config, errors, warnings, files, options } = needsSharedRole ? loadWithPlaceholders(request, true) : plain;
  if (!config) {
    const problems = errors.map(formatProblem);
    const advice = [
      [/has no value/, "On AWS a ${NAME} comes from the secrets or variables prop (-c secrets=NAME=SECRET_NAME)."],
      [/file-system-id/, "To get an EFS file system for volumes, set fileSystem (-c fileSystem=true)."],
    ] as const;
    throw synthError([...problems, ...advice.flatMap(([sign, text]) => (sign.test(problems.join()) ? text : []))]);
  }
  const bundle = configBundle(resolve(request.file), files, config);
  const stranded = unbundledFileProblems(bundle, options);
  if (stranded.length > 0) throw synthError(stranded);
  return { config, bundle, needsSharedRole, warnings: [...warnings.map(formatProblem), ...bundle.warnings] };
}
