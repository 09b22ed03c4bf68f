// Which app a bundle holds, told from its files.
import { type FolderKind, LANGUAGES } from "../../model/published.ts";
import type { BundleFiles } from "../bundle/bundle.ts";
import { pythonApps, pythonKindOf, USUAL_NAMES } from "./python-apps.ts";
import { rPackageOf } from "./r-sources.ts";
import { firstFew, quoted, refusal, SAY_WHICH } from "./refuse.ts";

export interface Found {
  kind: FolderKind;
  /** A file of the bundle. For Python, `:NAME` may follow: the app's object in it. */
  entrypoint: string;
}

export function rApps(bundle: BundleFiles, atRoot: string[]): Found[] {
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

function aboutDocument(bundle: BundleFiles, path: string): string {
  const header = bundle.text(path)?.slice(0, 5000) ?? "";
  if (/^(runtime|server): {0,9}(\r?\n {1,9}type: )?["']?shiny/m.test(header))
    return `Berth does not run documents with Shiny, such as ${quoted(path)}. Publish it as a Shiny app, or as an image.`;
  return `Berth does not render documents such as ${quoted(path)}. Render it yourself, and publish the HTML.`;
}

function nothingFound(bundle: BundleFiles, paths: string[], wanted?: FolderKind): Error {
  if (wanted) return refusal(`No file of the bundle looks like the start of a ${wanted} app. ${SAY_WHICH}`);
  const document = paths.find((path) => /^[^/]+\.(rmd|qmd|ipynb)$/i.test(path));
  if (document) return refusal(aboutDocument(bundle, document));
  const why =
    "It looked for app.R, server.R, plumber.R, an R package with run_app(), a Python file that makes an app, and index.html.";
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
  throw nothingFound(bundle, paths, wanted);
}

/** The kind of an entrypoint that was given without one. */
export function kindOfFile(bundle: BundleFiles, path: string): FolderKind {
  if (isPage(path)) return "static";
  if (path === "DESCRIPTION") return "shiny";
  if (/\.r$/i.test(path)) {
    const isApi = /^#[*'] ?@(get|post|put|delete|plumber)\b|\b(plumb|pr)\(/m.test(bundle.text(path) ?? "");
    return isApi ? "plumber" : "shiny";
  }
  const kind = pythonKindOf(bundle, path);
  if (!kind) throw refusal(`Berth cannot tell what kind of app ${quoted(path)} is. ${SAY_WHICH}`, "type");
  return kind;
}
