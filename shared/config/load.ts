import { createHash } from "node:crypto";
import { dirname, resolve } from "node:path";
import { BerthError, describeError } from "../errors.ts";
import { Binder } from "./bind.ts";
import { type Config, toConfig } from "./config.ts";
import { Placeholders } from "./placeholders.ts";
import { formatProblem, type Problem, Problems } from "./problems.ts";
import type { Settings } from "./schema/root.ts";
import { rootShape } from "./shape.ts";
import { type Environment, environmentProperties } from "./sources/environment.ts";
import { diskFiles, type FileAccess } from "./sources/files.ts";
import { propertiesOf } from "./sources/property.ts";
import { readYaml } from "./sources/yaml.ts";

export interface LoadOptions {
  /** Default: the process's. */
  env?: Environment;
  /** Values that win over all others, by key: `{ "proxy.port": 0 }`. */
  overrides?: Record<string, unknown>;
  fileAccess?: FileAccess;
}

export interface LoadResult {
  /** Absent when there are errors. */
  config?: Config;
  errors: Problem[];
  warnings: Problem[];
  /** Every file and folder that was read, as absolute paths. */
  files: string[];
}

/** Reads a configuration from text. Imports start at the folder of `file`. */
export function parseConfig(text: string, options: LoadOptions & { file?: string } = {}): LoadResult {
  const { env = process.env, overrides = {} } = options;
  const file = resolve(options.file ?? "application.yml");
  const problems = new Problems();
  const sources = [
    ...readYaml(text, file, problems),
    environmentProperties(env),
    propertiesOf(overrides, "command line"),
  ];
  const properties = sources.flatMap((source, rank) => source.map((property) => ({ ...property, rank })));
  const binder = new Binder(new Placeholders(properties, env), problems);
  const settings = binder.bind(rootShape, { key: "", depth: 0, properties, inWhole: false }) as Settings;
  const revision = createHash("sha1").update(text).digest("hex");
  const config = toConfig(settings, { revision, baseDir: dirname(file), isLocked: () => false });
  const { errors, warnings } = problems;
  return { config: errors.length === 0 ? config : undefined, errors, warnings, files: [file] };
}

export function loadConfig(file: string, options: LoadOptions = {}): LoadResult {
  let text: string;
  try {
    text = new TextDecoder().decode((options.fileAccess ?? diskFiles).read(resolve(file)));
  } catch (error) {
    return { errors: [{ file, key: "", message: describeError(error) }], warnings: [], files: [resolve(file)] };
  }
  return parseConfig(text, { ...options, file });
}

export function invalidConfig(errors: Problem[]): BerthError {
  const count = errors.length === 1 ? "an error" : `${errors.length} errors`;
  const message = [`The configuration has ${count}:`, ...errors.map(formatProblem)].join("\n");
  return new BerthError({ code: "invalid_config", message });
}

/** The configuration, or an error that lists every fault. */
export function requireConfig(file: string, options: LoadOptions = {}): Config {
  const { config, errors } = loadConfig(file, options);
  if (!config) throw invalidConfig(errors);
  return config;
}
