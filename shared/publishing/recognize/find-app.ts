// Which app a bundle holds, told from its files.
import { posix } from "node:path";
import { type FolderKind, LANGUAGES } from "../../model/published.ts";
import type { BundleFiles } from "../bundle/bundle.ts";
import { linesOf, toSearch } from "./files.ts";
import { rPackageOf } from "./r-sources.ts";
import { firstFew, quoted, refusal, SAY_WHICH } from "./refuse.ts";

export interface Found {
  kind: FolderKind;
  /** A file of the bundle. For Python, `:NAME` may follow: the app's object in it. */
  entrypoint: string;
}

/** In the order of precedence: a Dash app may import Flask, but not the other way round. */
const PYTHON_KINDS: Array<[kind: FolderKind, modules: string[], makesApp: RegExp]> = [
  ["streamlit", ["streamlit"], /^/],
  ["shiny-python", ["shiny"], /\bApp\(|\bshiny\.express\b|\bshiny import express\b/],
  ["fastapi", ["fastapi", "starlette"], /\b(FastAPI|Starlette)\(/],
  ["dash", ["dash", "dash_extensions"], /\b(Dash|DashProxy)\(/],
  ["gradio", ["gradio"], /\b(Blocks|\w{0,6}Interface|launch)\(/],
  ["panel", ["panel"], /\.servable\(/],
  ["flask", ["flask"], /\bFlask\(/],
];

const USUAL_NAMES = ["app.py", "streamlit_app.py", "main.py", "application.py", "wsgi.py", "Home.py", "server.py"];
const NOT_THE_APP = /^(test_.*|.*_test|conftest|setup)\.py$|^(tests?|docs|examples|pages|scripts)\//;

function importsOf(source: string): Set<string> {
  const names = linesOf(source).flatMap((whole) => {
    const line = whole.slice(0, 500).trim();
    if (line.startsWith("from ")) return line.slice(5);
    return line.startsWith("import ") ? line.slice(7).split(",") : [];
  });
  return new Set(names.map((name) => /^\w*/.exec(name.trim())?.[0] ?? ""));
}

/** `isSure` when the file makes an app, and does not only import a framework. */
function pythonKindOf(bundle: BundleFiles, path: string): { kind: FolderKind; isSure: boolean } | undefined {
  const source = bundle.text(path) ?? "";
  const imports = importsOf(source);
  const imported = PYTHON_KINDS.filter(([, modules]) => modules.some((name) => imports.has(name)));
  const made = imported.find(([, , makesApp]) => makesApp.test(source));
  const [kind] = made ?? imported[0] ?? [];
  return kind && { kind, isSure: made !== undefined };
}

function pythonApps(bundle: BundleFiles, paths: string[], wanted?: FolderKind): Found[] {
  const scripts = paths.filter((path) => path.endsWith(".py") && !NOT_THE_APP.test(path));
  const seen = toSearch(bundle, scripts).flatMap((entrypoint) => {
    const found = pythonKindOf(bundle, entrypoint);
    return found && (!wanted || found.kind === wanted) ? { ...found, entrypoint } : [];
  });
  const sure = seen.filter(({ isSure }) => isSure);
  const apps = (sure.length > 0 ? sure : seen).map(({ kind, entrypoint }) => ({ kind, entrypoint }));
  const usual = apps.filter(({ entrypoint }) => USUAL_NAMES.includes(posix.basename(entrypoint)));
  return usual.length > 0 ? usual : apps;
}

function rApps(bundle: BundleFiles, atRoot: string[]): Found[] {
  const named = (...names: string[]): string | undefined =>
    names.flatMap((name) => atRoot.filter((path) => path.toLowerCase() === name))[0];
  const shiny = named("server.r", "app.r");
  const plumber = named("entrypoint.r", "plumber.r");
  const apps: Found[] = [];
  if (shiny) apps.push({ kind: "shiny", entrypoint: shiny });
  if (plumber) apps.push({ kind: "plumber", entrypoint: plumber });
  if (apps.length === 0 && rPackageOf(bundle)?.launcher) apps.push({ kind: "shiny", entrypoint: "DESCRIPTION" });
  return apps;
}

const isPage = (path: string): boolean => /\.html?$/i.test(path);

function sites(atRoot: string[]): Found[] {
  const pages = atRoot.filter(isPage);
  const index = pages.find((path) => /^index\./i.test(path));
  return (index ? [index] : pages).map((entrypoint) => ({ kind: "static", entrypoint }));
}

function nothingFound(paths: string[], wanted?: FolderKind): Error {
  if (wanted) return refusal(`No file of the bundle looks like the start of a ${wanted} app. ${SAY_WHICH}`);
  const document = paths.find((path) => /^[^/]+\.(rmd|qmd|ipynb)$/i.test(path));
  const why = document
    ? `Berth does not render documents such as ${quoted(document)}: render it yourself, and publish the HTML.`
    : "It looked for app.R, server.R, plumber.R, an R package with run_app(), a Python file that makes an app, and index.html.";
  return refusal(`Berth cannot tell what this bundle is. ${why} ${SAY_WHICH}`);
}

/** The one app in the bundle, or the one of the `wanted` kind. */
export function findApp(bundle: BundleFiles, wanted?: FolderKind): Found {
  const paths = [...bundle.files.keys()].sort();
  const atRoot = paths.filter((path) => !path.includes("/"));
  const ofKind = (apps: Found[]): Found[] => apps.filter(({ kind }) => !wanted || kind === wanted);
  // A wsgi.py that only imports the app from a package names no framework.
  const byName = (): Found[] =>
    wanted && LANGUAGES[wanted] === "python"
      ? USUAL_NAMES.filter((name) => atRoot.includes(name)).map((entrypoint) => ({ kind: wanted, entrypoint }))
      : [];
  const nested = paths.filter((path) => /^(src\/)?[^/.]+\/[^/]+$/.test(path));
  const ways = [
    () => [...ofKind(rApps(bundle, atRoot)), ...pythonApps(bundle, atRoot, wanted)],
    byName,
    () => ofKind(sites(atRoot)),
    () => pythonApps(bundle, nested, wanted),
  ];
  for (const way of ways) {
    const [app, ...others] = way();
    if (!app) continue;
    if (others.length === 0) return app;
    const names = firstFew([app, ...others].map(({ entrypoint }) => entrypoint));
    throw refusal(`More than one file could be the app: ${names}. ${SAY_WHICH}`);
  }
  throw nothingFound(paths, wanted);
}

/** The kind of an entrypoint that was given without one. */
export function kindOfFile(bundle: BundleFiles, path: string): FolderKind {
  if (isPage(path)) return "static";
  if (path === "DESCRIPTION") return "shiny";
  if (/\.r$/i.test(path)) {
    const isApi = /^#[*'] ?@(get|post|put|delete|plumber)\b|\b(plumb|pr)\(/m.test(bundle.text(path) ?? "");
    return isApi ? "plumber" : "shiny";
  }
  const kind = pythonKindOf(bundle, path)?.kind;
  if (!kind) throw refusal(`Berth cannot tell what kind of app ${quoted(path)} is. ${SAY_WHICH}`, "type");
  return kind;
}
