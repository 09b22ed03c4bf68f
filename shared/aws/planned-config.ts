// Loads a configuration before its deploy, when resources and secrets have no values yet.
import { DEFERRED, deferredMarker, isDeferred } from "../config/deferred.ts";
import { type Config, formatProblem, type LoadOptions, type LoadResult, loadConfig } from "../config/index.ts";
import { draftConfig } from "../config/load.ts";
import { isPublishingOn } from "../config/publishing.ts";
import {
  ADMIN_PASSWORD,
  ADMINS_GROUP,
  ENCRYPTION_KEY,
  POOL_CLIENT_SECRET,
  type Resources,
  settingsFor,
} from "./settings.ts";
import { synthError } from "./synth-error.ts";

export interface ConfigRequest {
  file: string;
  /** Undefined for one that only the deploy will know. */
  variables: Readonly<Record<string, string | undefined>>;
  /** Besides those that every deployment has, and the user pool's. */
  secretNames: string[];
  https: boolean;
  fileSystem: boolean;
  viewerFileSystem?: boolean;
  /** Whether the deployment's user pool is the login. */
  cognito?: boolean;
}

export interface PlannedConfig extends LoadResult {
  /** With placeholders where `isDeferred` says so. */
  config: Config;
  /** Whether an app mounts an EFS folder and names no role to do it with. */
  needsSharedRole: boolean;
  /** The settings that make the user pool the login, and its admins Berth's. */
  loginSettings: Record<string, unknown>;
  /** What it was loaded with. */
  options: LoadOptions;
}

/** What only a first load of the file can tell. */
interface Wants {
  sharedRole?: boolean;
  publishing?: boolean;
}

function placeholderResources(request: ConfigRequest, { sharedRole, publishing }: Wants): Resources {
  const { https, fileSystem, viewerFileSystem, cognito } = request;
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
    viewerFiles: viewerFileSystem ? { fileSystemId: `fs-${DEFERRED}-viewers`, role: `${role}-viewers` } : undefined,
    bucket: publishing ? DEFERRED : undefined,
    publishedSecurityGroup: publishing ? DEFERRED : undefined,
    userPool: cognito ? { issuer: `https://${DEFERRED}.invalid`, clientId: DEFERRED } : undefined,
  };
}

/** A deferred value may have to be a URL, a number or a flag. Where one placeholder is refused, the next is tried. */
function loadWithPlaceholders(
  request: ConfigRequest,
  wants: Wants,
  login: object,
): LoadResult & { options: LoadOptions } {
  const known = Object.entries(request.variables).filter(([, value]) => value !== undefined);
  const own = [ADMIN_PASSWORD, ENCRYPTION_KEY, ...(request.cognito ? [POOL_CLIENT_SECRET] : [])];
  const names = new Set([...own, ...request.secretNames, ...Object.keys(request.variables)]);
  const placeholders = [...names].map((name) => {
    const marker = deferredMarker(name);
    return { name, marker, values: [marker, `https://${marker}.invalid`, "1"] };
  });
  const overrides = { ...settingsFor(placeholderResources(request, wants)), ...login };
  for (;;) {
    const env = Object.fromEntries([...placeholders.map(({ name, values }) => [name, values[0]]), ...known]);
    const result = loadConfig(request.file, { env, overrides });
    const refused = placeholders.filter(({ marker }) => result.errors.some(({ message }) => message.includes(marker)));
    if (refused.length === 0) return { ...result, options: { env, overrides } };
    for (const { values } of refused) values.shift();
  }
}

/** A file that lists `openid` among several methods keeps the others. Any other login gives way to the pool. */
function loginSettingsFor(request: ConfigRequest): Record<string, unknown> {
  if (!request.cognito) return {};
  const { env = {}, overrides } = loadWithPlaceholders(request, {}, {}).options;
  const { loginMethods, adminGroups } = draftConfig(request.file, { env, overrides }).config;
  const asWritten = (group: string): string =>
    Object.entries(env).reduce(
      (text, [name, value = ""]) => (isDeferred(value) ? text.replaceAll(value, () => `\${${name}}`) : text),
      group,
    );
  return {
    "proxy.authentication": loginMethods.includes("openid") ? undefined : "openid",
    "proxy.admin-groups": [...adminGroups.map(asWritten), ADMINS_GROUP].join(","),
  };
}

/** Throws for a fault in the files. This machine's environment has no part in it. */
export function planConfig(request: ConfigRequest): PlannedConfig {
  const loginSettings = loginSettingsFor(request);
  const plain = loadWithPlaceholders(request, {}, loginSettings);
  const needsSharedRole = request.fileSystem && plain.errors.some(({ key }) => key.endsWith(".ecs-task-role"));
  // Without the bucket, a file that turns publishing on is refused at that key.
  const publishing = plain.config
    ? isPublishingOn(plain.config)
    : plain.errors.some(({ key }) => key.startsWith("proxy.publishing."));
  const wants = { sharedRole: needsSharedRole, publishing };
  const result = needsSharedRole || publishing ? loadWithPlaceholders(request, wants, loginSettings) : plain;
  const { config, errors } = result;
  if (!config) {
    const problems = errors.map(formatProblem);
    const advice = [
      [/has no value/, "On AWS a ${NAME} comes from the secrets or variables prop (-c secrets=NAME=SECRET_NAME)."],
      [/ecs\.file-system-id/, "To get an EFS file system for volumes, set fileSystem (-c fileSystem=true)."],
      [/viewer-file-system-id/, "To get both for viewer-folders, set viewerFileSystem (-c viewerFileSystem=true)."],
    ] as const;
    throw synthError([...problems, ...advice.flatMap(([sign, text]) => (sign.test(problems.join()) ? text : []))]);
  }
  return { ...result, config, needsSharedRole, loginSettings };
}
