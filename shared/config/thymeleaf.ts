// An operator's Thymeleaf templates, together with the built-in ones that they may include.
import { join } from "node:path";
import { packagePath } from "../base/package-path.ts";
import { Templates } from "../thymeleaf/index.ts";
import type { Config } from "./config.ts";
import { diskFiles, type FileAccess } from "./sources/files.ts";
import { readText, templateFolder } from "./templates.ts";

/** The name that an app's `parameters.template` is rendered under. */
export const FORM = "parameters.template";

/** What a template may ask for with `@` and `#`, beyond the dialect's own helpers. */
export const KNOWN_NAMES = {
  beans: ["thymeleaf", "authenticationBackend", "userService", "environment"],
  objects: ["authentication", "request", "httpServletRequest"],
} as const;

/** `template-path` may be a project's whole folder. */
const MAX_DEPTH = 3;
const MAX_BYTES = 1024 * 1024;

/** The templates and their messages in a folder and below it, each with the name that it is asked for by. */
export function htmlFiles(folder: string, files: FileAccess = diskFiles, prefix = ""): [name: string, file: string][] {
  if (!files.stat(folder)?.folder) return [];
  return files.list(folder).flatMap((name): [string, string][] => {
    const path = join(folder, name);
    if (name.startsWith(".") || name === "node_modules") return [];
    if (!/\.(html|properties)$/.test(name)) {
      return prefix.split("/").length > MAX_DEPTH ? [] : htmlFiles(path, files, `${prefix}${name}/`);
    }
    const stats = files.stat(path);
    return stats && !stats.folder && stats.size <= MAX_BYTES ? [[prefix + name.replace(/\.html$/, ""), path]] : [];
  });
}

/** By name. An operator's file replaces a built-in one, except below `berth/`. */
export function thymeleafSources(config: Config, files: FileAccess = diskFiles): Map<string, string> {
  const folder = templateFolder(config);
  const own = folder ? htmlFiles(folder, files).filter(([name]) => !name.startsWith("berth/")) : [];
  return new Map([
    ...htmlFiles(packagePath("proxy/templates/thymeleaf")).map(
      ([name, file]) => [name, readText(file, diskFiles)] as const,
    ),
    ...own.map(([name, file]) => [name, readText(file, files)] as const),
  ]);
}

export function thymeleafTemplates(sources: Map<string, string>, form?: string): Templates {
  return new Templates(form === undefined ? sources : new Map(sources).set(FORM, form), KNOWN_NAMES);
}
