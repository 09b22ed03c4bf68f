import { isDeferred } from "../shared/config/deferred.ts";
import { isTaskDefinition } from "../shared/config/fargate/problems.ts";
import { type Config, maskSecrets } from "../shared/config/index.ts";
import { collectorsOf, kindOf } from "../shared/config/telemetry.ts";
import type { BerthProps } from "./props.ts";

/** A password hash, an expression, or nothing. */
const HARMLESS = /^(\$\w[\w-]*\$|\{(?!noop)\w+\}|#\{|$)/;

const dashed = (name: string): string => name.replace(/(?<=[a-z])[A-Z](?=[a-z]|$)/g, (c) => `-${c.toLowerCase()}`);

function literalSecrets(value: unknown, masked: unknown, key: string): string[] {
  if (typeof value === "string") return value === masked || isDeferred(value) || HARMLESS.test(value) ? [] : [key];
  if (typeof value !== "object" || value === null) return [];
  return Object.entries(value).flatMap(([name, child]) => {
    const step = Array.isArray(value) ? `[${name}]` : `.${name === "apps" ? "specs" : dashed(name)}`;
    return literalSecrets(child, (masked as Record<string, unknown>)[name], key + step);
  });
}

/** What is valid, but probably not meant on AWS. */
export function* configWarnings(config: Config, { allowedCidrs, internal, appRoles }: BerthProps): Generator<string> {
  for (const key of literalSecrets(config, maskSecrets(config), "proxy")) {
    yield `${key.replace(/^proxy\.(?=spring\.)/, "")} is a secret written into the configuration, which is kept in S3. ` +
      "Write ${NAME} there, and name a secret for it with the secrets prop.";
  }
  const open = config.loginMethods.find((method) => method === "none" || method === "customHeader");
  if (!allowedCidrs && !internal && open) {
    yield `With authentication: ${open}, anyone on the internet can start tasks at your cost. ` +
      "Set allowedCidrs or internal.";
  }
  for (const { id, containerImage } of config.apps) {
    if (appRoles || !isTaskDefinition(containerImage)) continue;
    yield `App "${id}" runs a task definition of your own. If that has roles, list them in appRoles.`;
  }
  if (config.containerLogPath && !config.containerLogPath.startsWith("s3://")) {
    yield "proxy.container-log-path is a folder, which has no effect on AWS. Apps' output is in CloudWatch Logs.";
  }
  for (const { collector, prefix } of collectorsOf(config)) {
    if (kindOf(collector.url) === "csv")
      yield `${prefix}url is a file that vanishes with each replica. Use a database.`;
  }
}
