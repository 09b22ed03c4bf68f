// The manifest.json that Posit Connect's clients put into a bundle.
import type { FolderKind } from "../../model/published.ts";
import type { BundleFiles } from "../bundle/bundle.ts";
import { readData, textAt, valueAt } from "./files.ts";
import { quoted, refusal, SAY_WHICH } from "./refuse.ts";

export interface Manifest {
  mode: string;
  entrypoint?: string;
  primaryHtml?: string;
  /** What the project requires, and what the publisher's machine had. */
  python: { requires?: string; version?: string; packageFile?: string };
  r: { version?: string; packages: unknown };
}

const KINDS = new Map<string, FolderKind>([
  ["shiny", "shiny"],
  ["api", "plumber"],
  ["python-shiny", "shiny-python"],
  ["python-streamlit", "streamlit"],
  ["python-dash", "dash"],
  ["python-gradio", "gradio"],
  ["python-panel", "panel"],
  ["python-api", "flask"],
  ["python-fastapi", "fastapi"],
  ["static", "static"],
]);

const UNSUPPORTED = new Map([
  ["rmd-static", "Berth does not render R Markdown. Render it yourself, and publish the HTML."],
  ["quarto-static", "Berth does not render Quarto. Run quarto render, and publish the HTML."],
  ["jupyter-static", "Berth does not run notebooks. Convert it to HTML, and publish that."],
  ["rmd-shiny", "Berth does not run R Markdown with Shiny. Publish it as a Shiny app, or as an image."],
  ["quarto-shiny", "Berth does not run Quarto with a server. Publish it as a Shiny app, or as an image."],
  ["jupyter-voila", "Berth does not build Voila notebooks. Publish it as an image."],
  ["python-bokeh", "Panel serves Bokeh apps: add panel to the requirements, and publish it as a Panel app."],
]);

/** False for another manifest.json, such as a web app's own. */
export const isClientManifest = (text = ""): boolean => text.includes('"appmode"');

export function readManifest(bundle: BundleFiles): Manifest | undefined {
  const text = bundle.text("manifest.json");
  if (text !== undefined && !isClientManifest(text)) return undefined;
  const data = readData(bundle, "manifest.json", "JSON");
  if (data === undefined) return undefined;
  const mode = textAt(data, "metadata", "appmode");
  if (!mode) throw refusal("manifest.json has no metadata.appmode. Have it written again, or leave it out.");
  return {
    mode,
    entrypoint: textAt(data, "metadata", "entrypoint"),
    primaryHtml: textAt(data, "metadata", "primary_html"),
    python: {
      requires: textAt(data, "environment", "python", "requires"),
      version: textAt(data, "python", "version"),
      packageFile: textAt(data, "python", "package_manager", "package_file"),
    },
    r: {
      version: textAt(data, "environment", "r", "requires") ?? textAt(data, "platform"),
      packages: valueAt(data, "packages"),
    },
  };
}

export const knownKindOf = ({ mode }: Manifest): FolderKind | undefined => KINDS.get(mode);

export function kindOf(manifest: Manifest): FolderKind {
  const kind = knownKindOf(manifest);
  if (kind) return kind;
  const why = UNSUPPORTED.get(manifest.mode) ?? "Berth does not run that kind of content.";
  throw refusal(`${why} That goes by the mode ${quoted(manifest.mode)} in manifest.json. If it is wrong: ${SAY_WHICH}`);
}
