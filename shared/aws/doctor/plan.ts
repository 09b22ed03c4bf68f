import { packagePath } from "../../base/package-path.ts";
import { DEFERRED, isDeferred } from "../../config/deferred.ts";
import type { Config } from "../../config/index.ts";
import { imageCacheOption, type Upstream, upstreamsFor } from "../image-cache.ts";
import { namingProblems } from "../option-names.ts";
import { Options } from "../options.ts";
import { planConfig } from "../planned-config.ts";
import { referencedResources } from "../referenced-resources.ts";
import { synthError } from "../synth-error.ts";

/** What a deploy with these options would ask of the account. */
export interface Plan {
  options: Options;
  /** With placeholders for what only the deploy will know. */
  config: Config;
  /** The registries that `imageCache` covers. */
  upstreams: Upstream[];
  /** Those that must exist already, by ARN or by name. */
  roles: string[];
}

/** Whether a value is what the deploy will use: no placeholder, and no expression. */
export const isLiteral = (value: string | undefined): value is string =>
  !!value?.trim() && !isDeferred(value) && !value.includes("#{");

/** Throws for a fault in the options or the files, as `cdk synth` would. */
export function planOf(context: Record<string, unknown>): Plan {
  const problems = namingProblems(context);
  if (problems.length > 0) throw synthError(problems);
  const options = new Options((name) => context[name]);
  const { config } = planConfig({
    file: options.text("config") ?? packagePath("examples/aws/application.yml"),
    variables: Object.fromEntries(options.pairs("variables")),
    secretNames: [...options.secrets().keys()],
    https: !options.flag("allowHttp"),
    fileSystem: options.flag("fileSystem") ?? false,
    viewerFileSystem: options.flag("viewerFileSystem"),
    cognito: options.flag("cognito"),
  });
  const cache = imageCacheOption(options);
  const listed = options.list("appRoles");
  // The deploy makes these roles itself, and lists them.
  const made = options.pairs("folderRoles").map(([name]) => name);
  const { taskRoles, executionRoles } = referencedResources(config, made.length > 0 ? [DEFERRED] : listed);
  const roles = [...new Set([...taskRoles, ...executionRoles, ...(listed ?? [])])].filter(
    (role) => !role.endsWith("*") && !made.includes(role.split("/").at(-1) ?? ""),
  );
  return { options, config, upstreams: cache ? upstreamsFor(cache) : [], roles };
}
