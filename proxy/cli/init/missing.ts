// What this machine lacks to run an app.
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { MINUTE } from "../../../shared/base/time.ts";
import { rNeeds } from "../../../shared/publishing/recognize/r-packages.ts";
import type { FoundApp, Kind } from "./find.ts";
import { shellPath } from "./shell.ts";

/** The program that starts each kind, and the modules that it needs beside those that the app imports. */
const PYTHON: Partial<Record<Kind, [program: string, ...modules: string[]]>> = {
  "shiny-python": ["shiny", "shiny"],
  streamlit: ["streamlit", "streamlit"],
  dash: ["python3", "dash"],
  gradio: ["python3", "gradio"],
  panel: ["panel", "panel"],
  flask: ["waitress-serve", "flask", "waitress"],
  fastapi: ["uvicorn", "uvicorn"],
  marimo: ["marimo", "marimo"],
  voila: ["voila", "voila", "ipykernel"],
  jupyter: ["jupyter", "jupyterlab"],
};

const FIND_MODULES = "import importlib.util as u, sys; print(*[n for n in sys.argv[1:] if not u.find_spec(n)])";
const FIND_PACKAGES = "cat(Filter(function(name) !nzchar(system.file(package = name)), commandArgs(TRUE)))";

export const usesPython = ({ kind }: FoundApp): boolean => kind in PYTHON;

export const isOnPath = (program: string, path = process.env.PATH ?? ""): boolean =>
  path.split(delimiter).some((folder) => folder && existsSync(join(folder, program)));

/** The words that a program prints, with no more of the environment than an app gets. Undefined if it fails. */
async function ask(
  program: string,
  args: string[],
  cwd: string,
  PATH = process.env.PATH,
): Promise<string[] | undefined> {
  const options = { cwd, env: { PATH, HOME: process.env.HOME }, timeout: MINUTE };
  const result = await promisify(execFile)(program, args, options).catch(() => undefined);
  return result && (result.stdout.trimEnd().split("\n").at(-1) ?? "").split(" ").filter(Boolean);
}

/** Not those in a block, which may be optional, nor the app's own. */
function importsOf({ files, entrypoint }: FoundApp): string[] {
  const own = new Set([...files.files.keys()].flatMap((path) => path.replace(/\.py$/, "").split("/")));
  const source = entrypoint.endsWith(".py") ? (files.text(entrypoint) ?? "") : "";
  return [...source.matchAll(/^(?:import (\w+)(?=[.,]| as | *(?:#|\r?$))|from (\w+)[\w.]* import )/gm)]
    .map(([, whole, from]) => whole ?? from ?? "")
    .filter((name) => !own.has(name));
}

async function missingInPython(app: FoundApp, folder: string, environment?: string): Promise<string | undefined> {
  const [program = "python3", ...serving] = PYTHON[app.kind] ?? [];
  const path = [environment && join(environment, "bin"), process.env.PATH].filter(Boolean).join(delimiter);
  if (!isOnPath("python3", path)) return "python3 is not on PATH. Install Python 3.";
  const python = environment ? shellPath(join(environment, "bin", "python3")) : "python3";
  const absent = await ask(
    "python3",
    ["-c", FIND_MODULES, ...new Set([...serving, ...importsOf(app)])],
    tmpdir(),
    path,
  );
  if (!absent) return `${python} does not run. Install it again.`;
  if (absent.length === 0)
    return isOnPath(program, path) ? undefined : `${program} is installed, but is not on PATH. Add its folder to PATH.`;

  const listed = app.files.files.has("requirements.txt") ? [`-r ${shellPath(join(folder, "requirements.txt"))}`] : [];
  // A module's name need not be its package's, so only the known ones are offered for installing.
  const wanted = [...listed, ...serving.filter((name) => absent.includes(name))];
  const advice = wanted.length > 0 ? `Run: ${python} -m pip install ${wanted.join(" ")}` : "Install their packages.";
  return `Python lacks ${absent.join(", ")}. ${advice}`;
}

async function missingInR(app: FoundApp, kind: "shiny" | "plumber", folder: string): Promise<string | undefined> {
  if (!isOnPath("Rscript")) return "Rscript is not on PATH. Install R.";
  const { packages } = rNeeds(app.files, { kind, entrypoint: app.entrypoint }).dependencies;
  const names = [...packages.map(({ name }) => name), ...(app.entrypoint === "DESCRIPTION" ? ["pkgload"] : [])];
  const usesRenv = existsSync(join(folder, "renv", "activate.R"));
  const restore = `Run, in ${shellPath(folder)}: Rscript -e 'renv::restore()'`;
  // Without its library, renv would download itself as R starts.
  if (usesRenv && !existsSync(join(folder, "renv", "library"))) return `Its renv library is not installed. ${restore}`;
  const absent = await ask("Rscript", ["-e", FIND_PACKAGES, ...names], usesRenv ? folder : tmpdir());
  if (!absent) return "Rscript does not run. Install R again.";
  if (absent.length === 0) return undefined;
  const install = `Run, in R: install.packages(c(${absent.map((name) => `"${name}"`).join(", ")}))`;
  return `R lacks ${absent.join(", ")}. ${usesRenv ? restore : install}`;
}

/** With its cure. `environment` is the app's virtual environment. */
export async function missingFor(app: FoundApp, root: string, environment?: string): Promise<string | undefined> {
  const folder = join(root, app.folder);
  if (app.kind === "shiny" || app.kind === "plumber") return missingInR(app, app.kind, folder);
  return usesPython(app) ? missingInPython(app, folder, environment) : undefined;
}
