// Which Python packages an app needs.
import type { FolderKind } from "../../model/published.ts";
import type { BundleFiles } from "../bundle/bundle.ts";
import { linesOf, readData, sortedSet, textAt } from "./files.ts";
import type { Manifest } from "./manifest.ts";
import type { Needs } from "./needs.ts";
import { lockedVersions, poetryRange, projectDependencies } from "./pyproject.ts";
import { projectNameOf, Requirements } from "./requirements.ts";

export interface PythonDependencies {
  /** Lines of a requirements file, such as `--index-url`. */
  options: string[];
  requirements: string[];
  constraints: string[];
  /** The framework and its server, where the requirements lack them. */
  added: string[];
  /** Each path of the bundle that is installed, with a digest of its files. */
  local: string[];
}

const TO_SERVE: Partial<Record<FolderKind, string[]>> = {
  "shiny-python": ["shiny"],
  streamlit: ["streamlit"],
  dash: ["dash", "waitress"],
  gradio: ["gradio"],
  panel: ["panel"],
  flask: ["flask", "waitress"],
  fastapi: ["fastapi", "uvicorn", "websockets"],
};

function wantedPython(bundle: BundleFiles, project: () => unknown, manifest?: Manifest): string | undefined {
  const pinned = linesOf(bundle.text(".python-version") ?? "").find((line) => /^\s*[^#\s]/.test(line));
  const poetry = (): string => poetryRange(textAt(project(), "tool", "poetry", "dependencies", "python"));
  const required =
    manifest?.python.requires ??
    /\d\.\d{1,3}/.exec(pinned ?? "")?.[0] ??
    textAt(project(), "project", "requires-python") ??
    poetry();
  return required || manifest?.python.version;
}

export function pythonNeeds(bundle: BundleFiles, kind: FolderKind, manifest?: Manifest): Needs<PythonDependencies> {
  let parsed: unknown;
  const project = (): unknown => (parsed ??= readData(bundle, "pyproject.toml", "TOML"));
  const found = new Requirements(bundle, (extras) => projectDependencies(project(), extras));
  const file = [manifest?.python.packageFile ?? "", "requirements.txt"].find(
    (path) => bundle.files.has(path) && !/\.(toml|lock|ya?ml)$/.test(path),
  );
  let source = file;
  if (file) found.addFile(file);
  else if (projectDependencies(project())) {
    const lock = lockedVersions(bundle);
    found.add(".", "pyproject.toml");
    for (const pin of lock?.pins ?? []) found.add(pin, "pyproject.toml", found.constraints);
    source = lock ? `pyproject.toml, at the versions in ${lock.file}` : "pyproject.toml";
  }

  const requirements = sortedSet(found.wanted);
  const listed = new Set(requirements.map(projectNameOf));
  const added = TO_SERVE[kind]?.filter((name) => !listed.has(name)) ?? [];
  const also = added.length > 0 ? `, and ${added.join(", ")} to serve it` : "";
  const summary = source
    ? `Python packages: ${requirements.length} from ${source}${also}.`
    : `No requirements.txt or pyproject.toml lists packages, so the app gets only ${added.join(", ")}.`;
  const conda = ["environment.yml", "environment.yaml"].find((path) => bundle.files.has(path));
  if (conda)
    found.notes.add(`${conda} is not read, since Berth installs with pip. List the packages in requirements.txt.`);
  return {
    dependencies: {
      options: found.options,
      requirements,
      constraints: sortedSet(found.constraints),
      added,
      local: sortedSet([...found.local].map((entry) => entry.join(" "))),
    },
    wantedVersion: wantedPython(bundle, project, manifest),
    notes: [summary, ...found.notes],
  };
}
