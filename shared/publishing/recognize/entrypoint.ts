// From an entrypoint as people and clients write it to a file of the bundle.
import { posix } from "node:path";
import { type FolderKind, LANGUAGES } from "../../model/published.ts";
import type { BundleFiles } from "../bundle/bundle.ts";
import { rPackageOf } from "./r-sources.ts";
import { quoted, refusal, SAY_WHICH } from "./refuse.ts";

const MAX_LENGTH = 512;
const EXPRESS = "shiny.express.app:";

export interface Entrypoint {
  file: string;
  /** The name of the app in a Python file. */
  object?: string;
}

/** Connect's clients write each character of the file's name that is no letter or digit as `_HEX_`. */
const expressFile = (escaped: string): string =>
  escaped.replace(/_([0-9a-f]{1,5})_/g, (_, hex: string) => String.fromCodePoint(Number.parseInt(hex, 16)));

/** Takes `app.py`, `app`, `api.main:app`, `api/main.py:create_app()` and `.\app.R`. */
export function locate(bundle: BundleFiles, written: string): Entrypoint {
  const plain = written.startsWith(EXPRESS) ? expressFile(written.slice(EXPRESS.length, MAX_LENGTH)) : written;
  const path = posix.normalize(plain.slice(0, MAX_LENGTH).replaceAll("\\", "/"));
  if (bundle.files.has(path)) return { file: path };
  const [, name = path, object] = /^([^:]+):([a-z_][\w.]*)(?:\(\))?$/i.exec(path) ?? [];
  const modules = [name, name.replaceAll(".", "/")].flatMap((module) => [module, `src/${module}`]);
  const candidates = [name, ...modules.flatMap((module) => [`${module}.py`, `${module}/__init__.py`])];
  const file = candidates.find((candidate) => candidate.endsWith(".py") && bundle.files.has(candidate));
  if (!file) throw refusal(`The entrypoint ${quoted(written)} is not in the bundle. ${SAY_WHICH}`, "entrypoint");
  return { file, object };
}

/** As a version records it. */
export function entrypointFor(bundle: BundleFiles, kind: FolderKind, { file, object }: Entrypoint): string {
  const isPackage = kind === "shiny" && file === "DESCRIPTION";
  if (isPackage && !rPackageOf(bundle)?.launcher)
    throw refusal("The package's NAMESPACE exports no run_app(). Export one, or add an app.R.", "entrypoint");
  const language = LANGUAGES[kind];
  const ending = language && { python: ".py", r: ".R" }[language];
  if (ending && !isPackage && !file.toUpperCase().endsWith(ending.toUpperCase()))
    throw refusal(`A ${kind} app starts from a ${ending} file, not ${quoted(file)}. ${SAY_WHICH}`, "entrypoint");
  if (language && /[:\p{Cc}]/u.test(file))
    throw refusal(`Rename ${quoted(file)}: an entrypoint's name has no colon or control character.`, "entrypoint");
  return object && language === "python" ? `${file}:${object}` : file;
}
