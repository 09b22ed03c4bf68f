// Turns what a file imports into paths.
import { basename, dirname, extname, join, relative, resolve, sep } from "node:path";
import { type Property, parseKey } from "../property.ts";
import type { Reader } from "./reader.ts";

const maxTreeDepth = 10;

interface Location {
  path: string;
  optional: boolean;
  /** A folder in which each file's name is a key and its content the value. */
  tree: boolean;
  /** A prefix that Berth cannot read from, such as `classpath`. */
  unsupported?: string;
}

export function parseLocation(written: string, folder: string): Location {
  const [, optional, scheme = "file", path = ""] = /^(optional:)?(?:([a-z][\w-]+):)?(.*)$/s.exec(written) ?? [];
  const unsupported = scheme === "file" || scheme === "configtree" ? undefined : scheme;
  // A file without an extension is given one in brackets. All but `.properties` files are read as YAML anyway.
  const local = path.replace(/^\/\/(?=\/)/, "").replace(/\[\.\w+\]$/, "");
  return { path: resolve(folder, local), optional: Boolean(optional), tree: scheme === "configtree", unsupported };
}

/** The paths that exist. A name may have one `*` in it. */
export function expand(path: string, reader: Reader): string[] {
  if (!path.includes("*")) return reader.kindOf(path) ? [path] : [];
  const [start = "", end] = basename(path).split("*");
  const folders = expand(dirname(path), reader).filter((folder) => reader.kindOf(folder) === "folder");
  if (end === undefined) return folders.flatMap((folder) => expand(join(folder, start), reader));
  return folders
    .flatMap((folder) => reader.list(folder))
    .filter((entry) => basename(entry).startsWith(start) && entry.endsWith(end));
}

export function isUsualName(file: string): boolean {
  return /^application\.(ya?ml|properties)$/.test(basename(file));
}

/** The files that a folder is searched for, lowest first. */
export function usualFiles(folder: string): string[] {
  return ["yaml", "yml", "properties"].map((extension) => join(folder, `application.${extension}`));
}

export function profileFile(file: string, profile: string): string {
  const extension = extname(file);
  return join(dirname(file), `${basename(file, extension)}-${profile}${extension}`);
}

/** The profiles that have a variant of this file. */
export function profilesBeside(file: string, reader: Reader): string[] {
  const extension = extname(file);
  const start = `${basename(file, extension)}-`;
  return reader
    .peek(dirname(file))
    .flatMap((name) =>
      name.startsWith(start) && extname(name) === extension ? basename(name, extension).slice(start.length) : [],
    );
}

export function readTree(root: string, reader: Reader, folder = root, depth = 0): Property[] {
  return reader.list(folder).flatMap((file) => {
    if (reader.kindOf(file) === "folder") return depth < maxTreeDepth ? readTree(root, reader, file, depth + 1) : [];
    const path = parseKey(relative(root, file).replaceAll(sep, "."));
    const text = reader.text(file) ?? "";
    const isOneLine = text.indexOf("\n") === text.length - 1;
    return [{ file, path, value: isOneLine ? text.trimEnd() : text, rank: 0, resolved: true }];
  });
}
