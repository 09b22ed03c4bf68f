// A folder on disk, in the form in which publishing recognises a bundle.
import { type Dirent, existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import type { BundleFiles } from "../../../shared/publishing/bundle/bundle.ts";
import { decodeText } from "../../../shared/publishing/bundle/texts.ts";

const NOT_CODE = /^(\.|(node_modules|__pycache__|renv|packrat|rsconnect|rsconnect-python)$)/;
const MAX_FILES = 5000;
const MAX_TEXT_BYTES = 16 * 1024 ** 2;

const isEnvironment = (folder: string): boolean =>
  ["pyvenv.cfg", "conda-meta"].some((mark) => existsSync(join(folder, mark)));

/** What cannot be read, such as a link to nothing, is not there. */
function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

const entriesOf = (folder: string): Dirent[] =>
  (attempt(() => readdirSync(folder, { withFileTypes: true })) ?? []).sort((a, b) => (a.name < b.name ? -1 : 1));

const foldersIn = (folder: string): string[] =>
  entriesOf(folder)
    .filter((entry) => !entry.isFile() && attempt(() => statSync(join(folder, entry.name)))?.isDirectory())
    .map(({ name }) => name);

/** The names of those that may hold an app. */
export const subfoldersOf = (folder: string): string[] =>
  foldersIn(folder).filter((name) => !NOT_CODE.test(name) && !isEnvironment(join(folder, name)));

/** The name of a virtual or conda environment in the folder. */
export const environmentIn = (folder: string): string | undefined =>
  foldersIn(folder).find((name) => isEnvironment(join(folder, name)) && existsSync(join(folder, name, "bin")));

/** Down to `src/package/file.py`. Shallow files come first, so that a folder of data cannot crowd out the app's own. */
export function filesIn(folder: string): BundleFiles {
  const files = new Map<string, { size: number; sha256: string }>();
  const prefixes = [""];
  for (const prefix of prefixes) {
    if (files.size > MAX_FILES) break;
    const here = join(folder, prefix);
    for (const { name } of entriesOf(here).filter((entry) => !entry.name.startsWith("."))) {
      const stats = attempt(() => statSync(join(here, name)));
      if (stats?.isFile()) files.set(prefix + name, { size: stats.size, sha256: "" });
    }
    if (prefix.split("/").length < 3) prefixes.push(...subfoldersOf(here).map((name) => `${prefix}${name}/`));
  }
  const isSmall = (path: string): boolean => (files.get(path)?.size ?? Infinity) <= MAX_TEXT_BYTES;
  return {
    files,
    text: (path) => (isSmall(path) ? attempt(() => decodeText(readFileSync(join(folder, path)))) : undefined),
  };
}
