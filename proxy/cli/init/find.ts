// Which apps a folder holds. Their files are read, and never run.
import { basename, join, posix } from "node:path";
import type { FolderKind } from "../../../shared/model/published.ts";
import type { BundleFiles } from "../../../shared/publishing/bundle/bundle.ts";
import { kindOfFile, rApps } from "../../../shared/publishing/recognize/find-app.ts";
import { pythonApps } from "../../../shared/publishing/recognize/python-apps.ts";
import { filesIn, subfoldersOf } from "./folder.ts";

export type Kind = FolderKind | "marimo" | "voila" | "jupyter" | "image";

interface Start {
  kind: Kind;
  /** From the app's folder. Empty when the app is the folder as a whole. */
  entrypoint: string;
}

export interface FoundApp extends Start {
  /** From the folder that was searched, with slashes. That one is `.`. */
  folder: string;
  name: string;
  files: BundleFiles;
}

/** As in `apps/team/report`. */
const MAX_DEPTH = 3;
const NOT_AN_APP = /^(tests?|templates|htmlcov)$/;

function marimoApps(files: BundleFiles, paths: string[]): Start[] {
  return paths
    .filter((path) => path.endsWith(".py") && /^app = marimo\.App\(/m.test(files.text(path) ?? ""))
    .map((entrypoint) => ({ kind: "marimo", entrypoint }));
}

function programs(files: BundleFiles, paths: string[]): Start[] {
  const marimo = marimoApps(files, paths);
  const scripts = paths.filter((path) => !marimo.some(({ entrypoint }) => entrypoint === path));
  const found = [...rApps(files, paths), ...marimo, ...pythonApps(files, scripts)];
  if (found.length > 0) return found;
  return paths
    .filter((path) => /\.r$/i.test(path) && kindOfFile(files, path) === "plumber")
    .map((entrypoint) => ({ kind: "plumber", entrypoint }));
}

/** Notebooks with widgets are meant to be used, and others to be edited. */
function notebooks(files: BundleFiles, paths: string[]): Start[] {
  const found = paths.filter((path) => path.endsWith(".ipynb"));
  if (found.length === 0) return [];
  const hints = [...found, "requirements.txt", "pyproject.toml", "environment.yml"];
  const isDashboard =
    paths.includes("voila.json") || hints.some((path) => /\b(voila|ipywidgets)\b/.test(files.text(path) ?? ""));
  if (!isDashboard) return [{ kind: "jupyter", entrypoint: "" }];
  return [{ kind: "voila", entrypoint: found.length === 1 ? (found[0] ?? "") : "" }];
}

/** Such code imports its neighbours by the folder's name, so it runs from the folder above. */
function isPackage({ folder, files, entrypoint }: FoundApp): boolean {
  const name = posix.basename(folder);
  const has = (module = ""): boolean => [...files.files.keys()].some((path) => path.split(/[./]/)[0] === module);
  const imports = [...(files.text(entrypoint) ?? "").matchAll(/^(?:from|import) +(\w*)(?:\.| import )(\w*)/gm)];
  // A folder may just as well be named after the framework that it imports.
  const isOwn = ([, from, module]: string[]): boolean => from === "" || (from === name && !has(name) && has(module));
  return entrypoint.endsWith(".py") && imports.some(isOwn);
}

/** `shop/src/dash` is called `shop`: the names below it tell the layout or the framework, and not the app. */
function namedAfter(project: string, apps: FoundApp[]): FoundApp[] {
  const saysLittle = ({ name, kind }: FoundApp): boolean => ["src", "app", ...kind.split("-")].includes(name);
  return apps.map((app) => (apps.length === 1 && saysLittle(app) ? { ...app, name: project } : app));
}

function appsIn(root: string, folder: string, depth: number): FoundApp[] {
  const path = join(root, folder);
  const files = filesIn(path);
  const paths = [...files.files.keys()].filter((each) => !each.includes("/"));
  const here = (starts: Start[]): FoundApp[] =>
    starts.map((start) => {
      const name = starts.length > 1 ? posix.parse(start.entrypoint).name : basename(path);
      return { ...start, folder, name, files };
    });
  const own = programs(files, paths);
  if (own.length > 0) return here(own);

  const names = depth < MAX_DEPTH ? subfoldersOf(path).filter((name) => !NOT_AN_APP.test(name)) : [];
  const within = (name: string): FoundApp[] => {
    const found = appsIn(root, posix.join(folder, name), depth + 1);
    return name === "src" ? namedAfter(basename(path), found) : found;
  };
  const below = names.flatMap((name) =>
    within(name).flatMap((app) =>
      app.folder === posix.join(folder, name) && isPackage(app)
        ? here([{ kind: app.kind, entrypoint: `${name}/${app.entrypoint}` }])
        : app,
    ),
  );
  const isPart = ({ kind }: FoundApp): boolean => ["static", "jupyter", "voila"].includes(kind);
  // Pages and notebooks below a site or an image are parts of it.
  const isWhole = below.every(isPart);
  if (isWhole && paths.includes("index.html")) return here([{ kind: "static", entrypoint: "index.html" }]);
  const documents = here(notebooks(files, paths));
  if (isWhole && documents.length === 0 && paths.includes("Dockerfile"))
    return here([{ kind: "image", entrypoint: "Dockerfile" }]);
  return [...documents, ...below];
}

/** A folder that is an app is not searched further. */
export const findApps = (root: string): FoundApp[] => appsIn(root, ".", 0);

/** Each folder with a Dockerfile, as the kind of app that it builds where that is known. */
export function imagesOf(root: string, apps: FoundApp[]): FoundApp[] {
  const built = apps.filter(({ files }) => files.files.has("Dockerfile"));
  const files = filesIn(root);
  if (built.length > 0 || !files.files.has("Dockerfile"))
    return built.filter((app) => built.find(({ folder }) => folder === app.folder) === app);
  const kind = (apps.length === 1 && apps[0]?.kind) || "image";
  return [{ kind, entrypoint: "Dockerfile", folder: ".", name: basename(root), files }];
}
