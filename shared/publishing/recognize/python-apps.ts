// Which of a bundle's Python files is the one to run.
import { posix } from "node:path";
import type { FolderKind } from "../../model/published.ts";
import type { BundleFiles } from "../bundle/bundle.ts";
import { toSearch } from "./files.ts";
import { type Script, Scripts } from "./python-scripts.ts";

export const USUAL_NAMES = [
  "app.py",
  "streamlit_app.py",
  "main.py",
  "application.py",
  "wsgi.py",
  "Home.py",
  "server.py",
];
const NOT_THE_APP = /^(test_.*|.*_test|conftest|setup)\.py$|^(tests?|docs|examples|pages|scripts)\//;
/** The imports of only so many files are followed. */
const MAX_FOLLOWED = 50;

/** Kinds whose app is an object, which another file may make, finish or start. */
const IMPORTABLE: Array<FolderKind | undefined> = ["flask", "fastapi", "dash"];
const ASSIGNS_APP = /^(app|application|api|server)(: ?[\w.]{1,40})? ?= ?/m;
const IMPORTS_APP = /^from [\w.]{1,200} import .{0,200}\b(app|application|server)\b/m;
const RUNS_APP = /\b(\w{0,40}app|application|server|uvicorn|socketio)(\(.{0,100}\))?\.run(_server)?\(/;
const SETS_LAYOUT = /\.layout ?= ?/;

interface Candidate {
  script: Script;
  kind: FolderKind;
}

const scriptsIn = (bundle: BundleFiles, paths: string[]): string[] =>
  toSearch(
    bundle,
    paths.filter((path) => path.endsWith(".py") && !NOT_THE_APP.test(path)),
  );

/** How surely a file starts the app that `maker` makes: the lower the surer. Undefined if it only uses the app. */
function rankOf({ path, source }: Script, maker: Script): number | undefined {
  const [assigns, runs] = [ASSIGNS_APP.test(source), RUNS_APP.test(source)];
  if (!assigns && !runs && !IMPORTS_APP.test(source)) return undefined;
  if (/^[aw]sgi\.py$/.test(path)) return 0;
  if ([...USUAL_NAMES, "run.py", "index.py"].includes(path)) return 1;
  const lacksLayout = maker.kind === "dash" && !SETS_LAYOUT.test(maker.source);
  if (lacksLayout && SETS_LAYOUT.test(source)) return 2;
  // Beside an app that is whole, a file of another name is a tool, such as one that fills the database.
  if (ASSIGNS_APP.test(maker.source) && !lacksLayout) return undefined;
  if (runs) return 2;
  return assigns && !/\.app_context\(|\bCelery\(/.test(source) ? 3 : undefined;
}

/** Top-level files such as wsgi.py, which take the app from another file and give it its settings or its layout. */
function startersIn(scripts: Scripts, all: Script[]): Candidate[] {
  const mentionsApp = ({ source }: Script): boolean =>
    [ASSIGNS_APP, IMPORTS_APP, RUNS_APP].some((is) => is.test(source));
  const possible = all.filter((script) => !script.isSure && !script.path.includes("/") && mentionsApp(script));
  const ranked = possible.slice(0, MAX_FOLLOWED).flatMap((script) => {
    const maker = scripts.reachedBy(script).find(({ isSure, kind }) => isSure && IMPORTABLE.includes(kind));
    if (!maker?.kind || scripts.reachedBy(maker).includes(script)) return [];
    const rank = rankOf(script, maker);
    return rank === undefined ? [] : { script, kind: maker.kind, rank };
  });
  const best = Math.min(...ranked.map(({ rank }) => rank));
  return ranked.filter(({ rank }) => rank === best);
}

/** A file that another candidate imports is a part of that one. */
function outermost(scripts: Scripts, candidates: Candidate[]): Candidate[] {
  if (candidates.length < 2 || candidates.length > MAX_FOLLOWED) return candidates;
  const reached = new Map(candidates.map(({ script }) => [script, new Set(scripts.reachedBy(script))]));
  const isPartOf = (inner: Script, outer: Script): boolean =>
    !!reached.get(outer)?.has(inner) && !reached.get(inner)?.has(outer);
  return candidates.filter(({ script }) => !candidates.some((other) => isPartOf(script, other.script)));
}

export function pythonApps(
  bundle: BundleFiles,
  paths: string[],
  wanted?: FolderKind,
): Array<{ kind: FolderKind; entrypoint: string }> {
  const scripts = new Scripts(bundle);
  const all = scriptsIn(bundle, paths).map((path) => scripts.at(path));
  const isWanted = ({ kind }: Candidate): boolean => !wanted || kind === wanted;
  const seen = all.flatMap((script) => (script.kind ? { script, kind: script.kind } : [])).filter(isWanted);
  const starters = startersIn(scripts, all).filter(isWanted);
  const sure = [...starters, ...seen.filter(({ script }) => script.isSure)];
  const apps = outermost(scripts, sure.length > 0 ? sure : seen);
  const usual = apps.filter((app) => starters.includes(app) || USUAL_NAMES.includes(posix.basename(app.script.path)));
  return (usual.length > 0 ? usual : apps).map(({ kind, script }) => ({ kind, entrypoint: script.path }));
}

/** Told by the file itself, or by what it imports, or by the only framework that the bundle uses. */
export function pythonKindOf(bundle: BundleFiles, path: string): FolderKind | undefined {
  const scripts = new Scripts(bundle);
  const own = scripts.at(path);
  const kind = [own, ...scripts.reachedBy(own)].find(({ isSure }) => isSure)?.kind ?? own.kind;
  if (kind || !path.endsWith(".py")) return kind;
  const kinds = new Set(scriptsIn(bundle, [...bundle.files.keys()]).flatMap((one) => scripts.at(one).kind ?? []));
  return kinds.size === 1 ? [...kinds][0] : undefined;
}
