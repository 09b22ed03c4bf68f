// A running server takes as much of a faulty configuration as is safe. Otherwise a typo in one team's app would keep
// every other change out, the removal of a user included.
import { digest } from "../base/digest.ts";
import type { App, Config } from "./config.ts";
import { type Draft, draftConfig, type LoadOptions } from "./load.ts";
import type { Problem } from "./problems.ts";
import { diskFiles, type FileAccess } from "./sources/files.ts";

/** A configuration in force, and the text that each of its app files contributed. */
export interface Applied {
  config: Config;
  appFiles: ReadonlyMap<string, string>;
}

interface Reloaded extends Pick<Draft, "errors" | "warnings" | "files" | "profiles"> {
  /** Undefined when an error is not one app's alone. */
  applied?: Applied;
}

/** Reads the configuration again. An app with an error stays as it is in `last`, or absent if it is new. */
export function reloadConfig(file: string, options: LoadOptions, last: Applied | undefined): Reloaded {
  const saved = draftConfig(file, options);
  const { errors, warnings, files, profiles } = saved;
  const found = { errors, warnings, files, profiles };
  if (errors.length === 0) return { ...found, applied: { config: saved.config, appFiles: saved.appFiles } };
  if (!last) return found;

  // Where an error does not say which app it is about, all of its file is put back.
  const unclear = new Set(errors.filter((error) => !idOf(error, saved)).map((error) => error.file));
  if ([...unclear].some((path) => !saved.appFiles.has(path))) return found;
  const fileAccess = withTexts(options.fileAccess ?? diskFiles, unclear, last.appFiles);
  const draft = unclear.size > 0 ? draftConfig(file, { ...options, fileAccess }) : saved;
  const faulty = new Set(draft.errors.map((error) => idOf(error, draft)));
  if (faulty.has(undefined)) return found;
  const config = faulty.size > 0 ? withEarlierApps(draft.config, faulty, last.config) : draft.config;
  return { ...found, applied: { config, appFiles: draft.appFiles } };
}

function idOf({ key }: Problem, { config }: Draft): string | undefined {
  return config.apps[Number(/^proxy\.specs\[(\d+)\]/.exec(key)?.[1])]?.id || undefined;
}

/** The file system with these files as they were. One that was not there is absent. */
function withTexts(access: FileAccess, paths: Set<string>, texts: Applied["appFiles"]): FileAccess {
  return {
    list: (path) => access.list(path),
    stat: (path) => (paths.has(path) && !texts.has(path) ? undefined : access.stat(path)),
    read: (path) => (paths.has(path) ? Buffer.from(texts.get(path) ?? "") : access.read(path)),
  };
}

function withEarlierApps(config: Config, faulty: Set<string | undefined>, earlier: Config): Config {
  const kept = earlier.apps.filter(({ id }) => faulty.has(id));
  // An id may be faulty because two apps have it.
  const apps = new Set(
    config.apps.flatMap((app): App[] => (faulty.has(app.id) ? kept.filter(({ id }) => id === app.id) : [app])),
  );
  const revision = digest(config.revision + JSON.stringify(kept)).slice(0, config.revision.length);
  return Object.freeze({ ...config, apps: Object.freeze([...apps]) as App[], revision });
}
