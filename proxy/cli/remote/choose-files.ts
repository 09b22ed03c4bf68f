// Which files of a folder are sent.
import { existsSync, type Stats } from "node:fs";
import { readdir, readFile, realpath, stat } from "node:fs/promises";
import { isAbsolute, join, relative, sep } from "node:path";
import ignore from "ignore";
import { errorCode } from "../../../shared/base/errors.ts";
import { decodeText } from "../../../shared/publishing/bundle/texts.ts";
import { Failure } from "./terminal.ts";

export interface Chosen {
  /** In the bundle. */
  path: string;
  file: string;
  stats: Stats;
}

export interface Choice {
  entries: Chosen[];
  /** What was left out by a rule. */
  leftOut: string[];
  /** Of links, and of what is neither a file nor a folder. */
  notes: string[];
}

/** What tools keep beside an app's code. `.berth` is a server's data folder, with its keys. */
const NOT_THE_APP = `
  .git .hg .svn .berth .berthignore .rscignore .DS_Store Thumbs.db .idea/ .vscode/ node_modules
  .venv venv __pycache__ *.pyc .ipynb_checkpoints/ .pytest_cache/ .mypy_cache/ .ruff_cache/ .tox/ .pixi/
  **/renv/library **/renv/staging **/renv/sandbox **/renv/python **/packrat/lib* .Rproj.user .Rhistory .RData
  rsconnect/ rsconnect-python/ .posit/ .quarto/`;

async function linesOf(file: string): Promise<string[]> {
  const bytes = await readFile(file).catch((error) =>
    errorCode(error) === "ENOENT" ? undefined : Promise.reject(error),
  );
  return bytes ? decodeText(bytes).split(/\r\n?|\n/) : [];
}

const isEnvironment = (folder: string): boolean =>
  ["pyvenv.cfg", "conda-meta"].some((mark) => existsSync(join(folder, mark)));

export async function chooseFiles(folder: string, maxFiles: number): Promise<Choice> {
  const root = await realpath(folder);
  const rules = ignore({ ignorecase: false, allowRelativePaths: true })
    .add(NOT_THE_APP.trim().split(/\s+/))
    .add(await linesOf(join(root, ".berthignore")));
  const listed = new Map<string, Set<string>>();
  const choice: Choice = { entries: [], leftOut: [], notes: [] };
  const counts = { files: 0, folders: 0 };

  /** `.rscignore` names what is left out of its own folder, without patterns. */
  async function namesListedIn(real: string): Promise<Set<string>> {
    const known = listed.get(real);
    if (known) return known;
    const names = new Set((await linesOf(join(real, ".rscignore"))).map((line) => line.trim().replace(/\/$/, "")));
    listed.set(real, names);
    return names;
  }

  async function isLeftOut(parent: string, name: string, path: string, isFolder: boolean): Promise<boolean> {
    const { ignored, unignored } = rules.test(isFolder ? `${path}/` : path);
    if (ignored || (await namesListedIn(parent)).has(name)) return true;
    return isFolder && !unignored && isEnvironment(join(parent, name));
  }

  /** A link is followed only to what would be sent anyway, so that it cannot bring a secret along. */
  async function whyNotFollowed(target: string, above: string[]): Promise<string | undefined> {
    const parts = relative(root, target).split(sep);
    if (parts[0] === ".." || isAbsolute(parts.join(sep))) return "out of the folder. Copy it in, if the app needs it";
    if (above.includes(target)) return "to a folder that holds it";
    const isFolder = (await stat(target)).isDirectory();
    for (const [depth, name] of parts.entries()) {
      const [parent, path] = [join(root, ...parts.slice(0, depth)), parts.slice(0, depth + 1).join("/")];
      if (await isLeftOut(parent, name, path, isFolder || depth < parts.length - 1)) return "to what is left out";
    }
    return undefined;
  }

  async function walk(real: string, prefix: string, above: string[]): Promise<void> {
    const entries = await readdir(real, { withFileTypes: true });
    for (const entry of entries.sort((one, other) => (one.name < other.name ? -1 : 1))) {
      const [path, own, isLink] = [prefix + entry.name, join(real, entry.name), entry.isSymbolicLink()];
      const file = isLink ? await realpath(own).catch(() => undefined) : own;
      const stats = file === undefined ? undefined : await stat(file);
      const isFolder = stats?.isDirectory() ?? false;
      if (await isLeftOut(real, entry.name, path, isFolder)) {
        choice.leftOut.push(isFolder ? `${path}/` : path);
        continue;
      }
      const why = file === undefined ? "to nothing" : isLink && (await whyNotFollowed(file, above));
      if (why || !file || !stats) choice.notes.push(`Left out ${path}: it is a link ${why}.`);
      else if (!isFolder && !stats.isFile()) choice.notes.push(`Left out ${path}: it is neither a file nor a folder.`);
      else {
        if (isLink) choice.notes.push(`${path} is a link, and is sent as a copy of ${relative(root, file)}.`);
        const kind = isFolder ? "folders" : "files";
        if (++counts[kind] > maxFiles)
          throw new Failure(
            `${folder} has more than the limit of ${maxFiles} ${kind}. Leave some out in .berthignore.`,
          );
        choice.entries.push({ path, file, stats });
        if (isFolder) await walk(file, `${path}/`, [...above, file]);
      }
    }
  }

  await walk(root, "", [root]);
  return choice;
}
