// What a bundle's Python files make, and which of them import which.
import { posix } from "node:path";
import type { FolderKind } from "../../model/published.ts";
import type { BundleFiles } from "../bundle/bundle.ts";
import { linesOf, SEARCHED_BYTES } from "./files.ts";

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

const MAX_IMPORTS = 200;
const MAX_REACHED = 100;

export interface Script {
  path: string;
  source: string;
  kind?: FolderKind;
  /** It makes an app, and does not only import a framework. */
  isSure: boolean;
  /** Dotted names. `from a import b` gives `a` and `a.b`. */
  modules: string[];
}

function modulesOf(source: string): string[] {
  const names = (list: string): string[] => list.split(",").flatMap((name) => /[\w.]+/.exec(name)?.[0] ?? []);
  const all = linesOf(source).flatMap((whole) => {
    const line = whole.slice(0, 500).trim();
    if (line.startsWith("import ")) return names(line.slice(7));
    const [, from, list = ""] = /^from +([\w.]+) +import\b(.*)/.exec(line) ?? [];
    return from ? [from, ...names(list).map((name) => `${from.replace(/\.$/, "")}.${name}`)] : [];
  });
  return [...new Set(all)];
}

/** Reads each file once, and only when it is asked for. */
export class Scripts {
  private readonly known = new Map<string, Script>();
  private readonly imports = new Map<Script, Script[]>();
  private left = SEARCHED_BYTES;

  constructor(private readonly bundle: BundleFiles) {}

  at(path: string): Script {
    const known = this.known.get(path);
    if (known) return known;
    const source = this.bundle.text(path) ?? "";
    const modules = modulesOf(source);
    const packages = new Set(modules.map((name) => name.split(".")[0]));
    const imported = PYTHON_KINDS.filter(([, names]) => names.some((name) => packages.has(name)));
    const made = imported.find(([, , makesApp]) => makesApp.test(source));
    const script = { path, source, modules, kind: (made ?? imported[0])?.[0], isSure: made !== undefined };
    this.known.set(path, script);
    return script;
  }

  /** What importing it would import of the bundle, the nearest first. */
  reachedBy(start: Script): Script[] {
    const reached = new Set([start]);
    for (const script of reached) {
      if (reached.size > MAX_REACHED) break;
      for (const next of this.importedBy(script)) reached.add(next);
    }
    return [...reached].slice(1);
  }

  private importedBy(script: Script): Script[] {
    const folder = posix.dirname(script.path);
    const found =
      this.imports.get(script) ??
      script.modules.slice(0, MAX_IMPORTS).flatMap((name) => {
        const relative = name.replaceAll(".", "/");
        const bases = name.startsWith(".") ? [folder] : [".", "src", folder];
        const paths = bases.flatMap((base) => [".py", "/__init__.py"].map((end) => posix.join(base, relative + end)));
        const path = paths.find((one) => this.bundle.files.has(one));
        return path && this.mayRead(path) ? this.at(path) : [];
      });
    this.imports.set(script, found);
    return found;
  }

  private mayRead(path: string): boolean {
    if (this.known.has(path)) return true;
    this.left -= this.bundle.files.get(path)?.size ?? 0;
    return this.left >= 0;
  }
}
