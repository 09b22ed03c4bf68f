// What a bundle is, and what it needs. Its files are read, and never run.
import { type FolderKind, LANGUAGES } from "../../model/published.ts";
import type { BundleFiles } from "../bundle/bundle.ts";
import { entrypointFor, locate } from "./entrypoint.ts";
import { type Found, findApp, kindOfFile } from "./find-app.ts";
import { kindOf, knownKindOf, type Manifest, readManifest } from "./manifest.ts";
import type { Needs } from "./needs.ts";
import { type PythonDependencies, pythonNeeds } from "./python-packages.ts";
import { type RDependencies, rNeeds } from "./r-packages.ts";

/** What the publisher has said. It wins over the manifest, and that over the files. */
export interface Hints {
  kind?: FolderKind;
  entrypoint?: string;
}

/** `dependencies` is undefined when there is nothing to build. */
export type Recognized = Found & Needs<PythonDependencies | RDependencies | undefined>;

export const KIND_NAMES: Record<FolderKind, string> = {
  shiny: "A Shiny app in R",
  plumber: "A Plumber API",
  "shiny-python": "A Shiny app in Python",
  streamlit: "A Streamlit app",
  dash: "A Dash app",
  gradio: "A Gradio app",
  panel: "A Panel app",
  flask: "A Flask app",
  fastapi: "A FastAPI app",
  static: "A static site",
};

function entrypointIn(manifest: Manifest | undefined, kind: FolderKind | undefined): string | undefined {
  if (!manifest || !kind || knownKindOf(manifest) !== kind) return undefined;
  if (kind === "static") return manifest.primaryHtml ?? manifest.entrypoint;
  // For R, clients name a folder, a file or nothing.
  return LANGUAGES[kind] === "python" || /\.r$/i.test(manifest.entrypoint ?? "") ? manifest.entrypoint : undefined;
}

function appOf(bundle: BundleFiles, hints: Hints, manifest: Manifest | undefined): Found {
  const told = hints.kind ?? (manifest && kindOf(manifest));
  const written = hints.entrypoint || entrypointIn(manifest, told);
  const found = written ? undefined : findApp(bundle, told);
  const entrypoint = locate(bundle, written ?? found?.entrypoint ?? "");
  const kind = told ?? found?.kind ?? kindOfFile(bundle, entrypoint.file);
  return { kind, entrypoint: entrypointFor(bundle, kind, entrypoint) };
}

/** Throws a `PublishError` when it cannot tell what the bundle is. */
export function recognize(bundle: BundleFiles, hints: Hints): Recognized {
  const manifest = readManifest(bundle);
  const app = appOf(bundle, hints, manifest);
  const language = LANGUAGES[app.kind];
  const said = `${KIND_NAMES[app.kind]}, from ${app.entrypoint}.`;
  if (!language) return { ...app, dependencies: undefined, notes: [said] };
  const needs = language === "r" ? rNeeds(bundle, app, manifest) : pythonNeeds(bundle, app.kind, manifest);
  return { ...app, ...needs, notes: [said, ...needs.notes] };
}
