import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { parse } from "dot-properties";
import type { ContainerSpec } from "../../backends/backend.ts";
import { BerthError, describeError, errorCode } from "../../base/errors.ts";
import type { Logger } from "../../base/log/logger.ts";
import { warnOccasionally } from "../../base/log/rate-limited.ts";
import type { Sealer } from "../../base/sealer.ts";
import { envFileWarnings, missingEnvFile } from "../../config/env-file.ts";
import { type App, type Config, maskSecrets, suggestsSecret } from "../../config/index.ts";
import { Problems } from "../../config/problems.ts";
import { decodeText } from "../../config/sources/decode.ts";
import type { Instance } from "../../model/instance.ts";
import { variablesOf } from "../../model/published.ts";
import { runtimeEnv } from "../../model/runtime-values.ts";
import type { User } from "../../model/user.ts";
import { credentialEnv, needsCredential } from "./credential.ts";

/** The container's variables, of an app whose expressions are resolved. */
export async function environmentOf(
  instance: Instance,
  app: App,
  user: User,
  config: Config,
  sealer: Sealer,
  log: Logger,
): Promise<Pick<ContainerSpec, "env" | "secretEnv">> {
  const fromFile = app.containerEnvFile
    ? await readEnvFile(resolve(config.baseDir, app.containerEnvFile), app.id, log)
    : {};
  const mayHaveCredential = instance.kind !== "pool-container" || app.published !== undefined;
  const credential = mayHaveCredential && needsCredential(app, config) && credentialEnv(instance.id, config, sealer);
  // A published folder fetches its variables with its files, so that no back end sees them.
  const variables = app.published?.kind === "image" ? variablesOf(app.published, sealer) : {};
  const env = {
    ...variables,
    ...runtimeEnv(instance),
    ...fromFile,
    ...app.containerEnv,
    ...credential,
    ...tokenEnv(app, user),
  };
  const tokens = tokensOf(user);
  const isSecret = ([name, value]: [string, string]): boolean =>
    Object.hasOwn(fromFile, name) ||
    Object.hasOwn(variables, name) ||
    suggestsSecret(name) ||
    maskSecrets(value) !== value ||
    config.holdsSecret?.(value) ||
    tokens.some((token) => value.includes(token));
  const secretEnv = Object.entries(env).flatMap((entry) => (isSecret(entry) ? entry[0] : []));
  return { env, secretEnv };
}

function tokenEnv(app: App, { identity }: User): Record<string, string> {
  const token = identity?.method === "openid" && app.accessToken.includes("environment") && identity.accessToken;
  return token ? { SHINYPROXY_OIDC_ACCESS_TOKEN: token } : {};
}

function tokensOf({ identity }: User): string[] {
  if (identity?.method !== "openid") return [];
  return [identity.accessToken, identity.refreshToken, identity.idToken.value].flatMap((token) => token || []);
}

/** A file that is absent gives nothing, so that only some users need have one. */
async function readEnvFile(file: string, appId: string, log: Logger): Promise<Record<string, string>> {
  const warn = (message: string): void => warnOccasionally(log, `env file of ${appId}`, `App "${appId}": ${message}`);
  try {
    const text = decodeText(await readFile(file), file, new Problems());
    const warnings = envFileWarnings(text, file);
    if (warnings.length > 0) warn(warnings.join(" "));
    return parse(text) as Record<string, string>;
  } catch (cause) {
    if (errorCode(cause) === "ENOENT") {
      warn(missingEnvFile(file));
      return {};
    }
    throw new BerthError({
      code: "invalid_env_file",
      message: `The container-env-file ${file} cannot be read: ${describeError(cause)}.`,
      remedy: "Make it a properties file that Berth's user can read.",
      cause,
    });
  }
}
