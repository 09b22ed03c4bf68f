// An operator's Thymeleaf templates, together with the built-in ones that they may include.
import { join } from "node:path";
import { packagePath } from "../base/package-path.ts";
import { Templates } from "../thymeleaf/index.ts";
import type { Config } from "./config.ts";
import { diskFiles, type FileAccess, maxConfigBytes } from "./sources/files.ts";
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

type Named = [name: string, text: string];

/** A volume has folders that are not the server's to read, such as `lost+found`. What is needed is then reported missing. */
function unlessClosed<Item>(read: () => Item[]): Item[] {
  try {
    return read();
  } catch {
    return [];
  }
}

/** The templates and their messages in a folder and below it, each with the name that it is asked for by. */
export function htmlFiles(folder: string, files: FileAccess = diskFiles, prefix = ""): Named[] {
  const entry = (name: string): Named[] => {
    const path = join(folder, name);
    const stats = files.stat(path);
    if (stats?.folder) return prefix.split("/").length > MAX_DEPTH ? [] : htmlFiles(path, files, `${prefix}${name}/`);
    const isWanted = stats && stats.size <= maxConfigBytes && /\.(html|properties)$/.test(name);
    return isWanted ? [[prefix + name.replace(/\.html$/, ""), path]] : [];
  };
  return unlessClosed(() => files.list(folder))
    .filter((name) => !name.startsWith(".") && name !== "node_modules")
    .flatMap((name) => unlessClosed(() => entry(name)));
}

/** By name. An operator's file replaces a built-in one, except below `berth/`. */
export function thymeleafSources(config: Config, files: FileAccess = diskFiles): Map<string, string> {
  const read = (folder: string | undefined, from: FileAccess): Named[] =>
    (folder ? htmlFiles(folder, from) : []).flatMap(([name, file]) =>
      unlessClosed((): Named[] => [[name, readText(file, from)]]),
    );
  const own = read(templateFolder(config), files).filter(([name]) => !name.startsWith("berth/"));
  return new Map([...read(packagePath("proxy/templates/thymeleaf"), diskFiles), ...own]);
}

export function thymeleafTemplates(sources: Map<string, string>, form?: string): Templates {
  return new Templates(form === undefined ? sources : new Map(sources).set(FORM, form), KNOWN_NAMES);
}
