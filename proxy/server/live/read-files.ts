import { readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { type Config, formatProblem, type LoadOptions, type Problem } from "../../../shared/config/index.ts";
import { type Applied, reloadConfig } from "../../../shared/config/reload.ts";
import { operatorTemplates, TEMPLATE_FOLDERS, thymeleafPages } from "../../../shared/config/templates.ts";
import { htmlFiles } from "../../../shared/config/thymeleaf.ts";

/** With what is in force, if anything is. */
export interface FileRequest extends Partial<Applied> {
  file: string;
  options: Omit<LoadOptions, "fileAccess">;
}

/** Without a `config` when an error is not one app's alone. */
export interface FileReading extends Partial<Applied> {
  errors: Problem[];
  warnings: Problem[];
  profiles: string[];
  heldBack?: string;
  /** What to watch, and how each was when it was read. */
  paths: string[];
  state: string;
}

export function readFiles({ file, options, config, appFiles }: FileRequest): FileReading {
  const startedAt = Date.now();
  const { applied, errors, warnings, files, profiles } = reloadConfig(
    file,
    options,
    config && appFiles && { config, appFiles },
  );
  const paths = [...files, ...(applied ? templateFiles(applied.config) : [])];
  // One that was saved while it was being read is read again.
  const state = paths.map((path) => stateOf(path, startedAt)).join();
  const heldBack = (applied && errors.map(formatProblem).join("\n")) || undefined;
  return { ...applied, errors, warnings, profiles, heldBack, paths, state };
}

export function stateOf(path: string, before = Infinity): string {
  try {
    const { ino, size, ctimeMs } = statSync(path);
    return ctimeMs < before ? `${ino} ${size} ${ctimeMs}` : "unsure";
  } catch {
    return "absent";
  }
}

function templateFiles(config: Config): string[] {
  const { baseDir, templatePath } = config;
  if (!templatePath) return [];
  // Thymeleaf includes fragments from any folder.
  const hasThymeleaf = thymeleafPages(operatorTemplates(config)).length > 0;
  const fragments = hasThymeleaf ? htmlFiles(resolve(baseDir, templatePath)).map(([, file]) => file) : [];
  const named = TEMPLATE_FOLDERS.flatMap((name) => {
    const folder = resolve(baseDir, templatePath, name);
    const isThere = statSync(folder, { throwIfNoEntry: false })?.isDirectory();
    return [folder, ...(isThere ? readdirSync(folder).map((file) => join(folder, file)) : [])];
  });
  return [...new Set([...named, ...fragments])];
}
