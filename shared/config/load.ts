import { dirname, resolve } from "node:path";
import { BerthError } from "../base/errors.ts";
import { bind } from "./bind/bind.ts";
import { Binding } from "./bind/slot.ts";
import { reportUnknownKeys } from "./bind/unknown-keys.ts";
import { reportUnfilled } from "./bind/value.ts";
import { checks } from "./checks/index.ts";
import { checkUsers, chosenLogins } from "./checks/logins.ts";
import { Report } from "./checks/report.ts";
import { warnOfUnusedKeys } from "./checks/unused.ts";
import { type Config, toConfig, usesLogin } from "./config.ts";
import type { Environment } from "./environment.ts";
import { APP_KEY, formatProblem, type Problem, Problems } from "./problems.ts";
import type { Property } from "./property.ts";
import type { Settings } from "./schema/root.ts";
import { rootShape } from "./shape.ts";
import { collect } from "./sources/collect.ts";
import { diskFiles, type FileAccess } from "./sources/files.ts";
import { Reader } from "./sources/reader.ts";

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
  /** What the files ask for, as far as they can be read. It is there even when there are errors. */
  summary: { apps: string[]; authentication: string; backend: string };
  errors: Problem[];
  warnings: Problem[];
  /** Every file and folder that was read, as absolute paths. */
  files: string[];
}

/** `--port` must win even when the file uses the other name for it. */
function withKeyAliases(overrides: Record<string, unknown>): Record<string, unknown> {
  return { "server.port": overrides["proxy.port"], "server.address": overrides["proxy.bind-address"], ...overrides };
}

function summarise({ proxy }: Settings, binding: Binding): LoadResult["summary"] {
  return {
    apps: proxy.specs.map(({ id }) => id).filter(Boolean),
    authentication: chosenLogins(binding).join(", "),
    backend: binding.choices.get("proxy.container-backend") ?? proxy.containerBackend,
  };
}

/** For a problem in an imported file. One found while reading counts only that file's apps, so `binding` places it. */
function nameApp(problem: Problem, ids: string[], binding: Binding | false): void {
  const written = APP_KEY.exec(problem.key)?.[1];
  if (written === undefined) return;
  const startsAbove = (_id: string, index: number): boolean => {
    const place = binding ? binding.places.get(`proxy.specs[${index}]`) : undefined;
    return place?.file === problem.file && (place.line ?? 0) <= (problem.line ?? 0);
  };
  const index = binding ? ids.findLastIndex(startsAbove) : Number(written);
  if (ids[index] === undefined) return;
  problem.key = problem.key.replace(`[${written}]`, `[${index}]`);
  problem.app = ids[index];
}

/** What the files say, errors or not. */
export interface Draft extends LoadResult {
  /** A faulty value is at its default here, so with errors this must not come into force as it is. */
  config: Config;
  /** The text of each file in a folder of apps. */
  appFiles: Map<string, string>;
  /** Those in force, lowest first. */
  profiles: string[];
}

function withoutFaults({ config, appFiles: _, profiles: _profiles, ...rest }: Draft): LoadResult {
  return { config: rest.errors.length === 0 ? config : undefined, ...rest };
}

function load(file: string, text: string | undefined, options: LoadOptions): Draft {
  const { env = process.env, overrides = {}, fileAccess = diskFiles } = options;
  const problems = new Problems();
  const reader = new Reader(fileAccess, problems);
  if (text !== undefined) reader.provide(file, text);
  const sources = { file, search: text === undefined, env, overrides: withKeyAliases(overrides), reader, problems };
  const { properties, placeholders, appFiles, profiles } = collect(sources);
  // An empty file is usually one that is half saved. Taking it would drop all apps, and the login with them.
  const isFromFile = ({ file: source }: Property): boolean => reader.paths.has(source);
  const isEmpty = text === undefined && problems.errors.length === 0 && !properties.some(isFromFile);

  const ofReading = new Set([...problems.errors, ...problems.warnings]);
  const binding = new Binding(placeholders, problems);
  const settings = bind(binding, rootShape, { key: "", depth: 0, properties }) as Settings;
  // Apps that come from variables alone need nothing of the file.
  if (isEmpty) problems[settings.proxy.specs.length > 0 ? "warn" : "error"]({ file }, "", "This file is empty.");
  const isLocked = reportUnknownKeys(binding, settings);
  const listsUsers = settings.proxy.users.length > 0 || binding.places.has("proxy.users");
  const config = toConfig(settings, { revision: reader.revision(file), baseDir: dirname(file), listsUsers, isLocked });
  const summary = summarise(settings, binding);

  const report = new Report(binding, fileAccess, file);
  for (const check of checks) check(config, report);
  if (usesLogin(config, "simple")) checkUsers(settings.proxy.users, report);
  reportUnfilled(binding);
  warnOfUnusedKeys({ authentication: chosenLogins(binding), "container-backend": [summary.backend] }, report);

  const files = [...new Set([...reader.paths, file])];
  const ids = settings.proxy.specs.map(({ id }) => id);
  for (const problem of [...problems.errors, ...problems.warnings]) {
    if (problem.file !== file && reader.paths.has(problem.file))
      nameApp(problem, ids, ofReading.has(problem) && binding);
  }
  const { errors, warnings } = problems.inOrder(files);
  const texts = new Map(appFiles.map((path) => [path, reader.text(path) ?? ""]));
  return { config, summary, errors, warnings, files, appFiles: texts, profiles };
}

export const draftConfig = (file: string, options: LoadOptions): Draft => load(resolve(file), undefined, options);

/** Reads a file, its imports and profile files, and the environment. It never throws for a fault in them. */
export function loadConfig(file: string, options: LoadOptions = {}): LoadResult {
  return withoutFaults(draftConfig(file, options));
}

/** Reads a configuration from text. Imports start at the folder of `file`. */
export function parseConfig(text: string, options: LoadOptions & { file?: string } = {}): LoadResult {
  return withoutFaults(load(resolve(options.file ?? "application.yml"), text, options));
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
