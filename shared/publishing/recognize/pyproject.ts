// The dependencies in a pyproject.toml, and the versions in the lockfile beside it.
import type { BundleFiles } from "../bundle/bundle.ts";
import { listIn, readData, recordIn, textAt, valueAt } from "./files.ts";

const textsIn = (value: unknown): string[] =>
  listIn(value).flatMap((item) => (typeof item === "string" && item.replace(/\s+/g, " ").trim()) || []);

/** Poetry's `^1.2`, `~1.2` and `1.2`, as pip writes them. */
export function poetryRange(range = "*"): string {
  const [, sign, version = ""] = /^([~^]?) ?(\d[\w.*]*)$/.exec(range) ?? [];
  if (sign === undefined) return range === "*" ? "" : range.replace(/\s/g, "");
  if (!sign) return `==${version}`;
  const parts = version.split(".").map((part) => Number.parseInt(part, 10) || 0);
  const firstNonZero = parts.findIndex((part) => part > 0);
  const fixed = sign === "~" ? Math.min(1, parts.length - 1) : firstNonZero < 0 ? parts.length - 1 : firstNonZero;
  return `>=${version},<${[...parts.slice(0, fixed), Number(parts[fixed]) + 1].join(".")}`;
}

/** What Poetry's table or `tool.uv.sources` says of a package that comes from no index. */
function sourceOf(name: string, entry: unknown): string | undefined {
  const [git, url] = [textAt(entry, "git"), textAt(entry, "url")];
  const ref = textAt(entry, "rev") ?? textAt(entry, "tag") ?? textAt(entry, "branch");
  const path = textAt(entry, "path")?.replace(/^(?![./])/, "./");
  return git ? `${name} @ git+${git}${ref ? `@${ref}` : ""}` : url ? `${name} @ ${url}` : path;
}

function fromPoetry(table: Record<string, unknown>): string[] {
  return Object.entries(table)
    .filter(([name, entry]) => name !== "python" && valueAt(entry, "optional") !== true)
    .map(([name, entry]) => {
      const extras = textsIn(valueAt(entry, "extras"));
      const named = extras.length > 0 ? `${name}[${extras}]` : name;
      return sourceOf(named, entry) ?? named + poetryRange(textAt(entry) ?? textAt(entry, "version"));
    });
}

/** Undefined when the file does not list them. */
export function projectDependencies(project: unknown, extras: string[] = []): string[] | undefined {
  const listed = valueAt(project, "project", "dependencies");
  const poetry = valueAt(project, "tool", "poetry", "dependencies");
  if (!listed && poetry) return textsIn(fromPoetry(recordIn(poetry)));
  if (!valueAt(project, "project") || listIn(valueAt(project, "project", "dynamic")).includes("dependencies"))
    return undefined;
  const optional = extras.flatMap((extra) => textsIn(valueAt(project, "project", "optional-dependencies", extra)));
  const lines = [...textsIn(listed), ...optional].map((line) => {
    const name = /^[\w.-]*/.exec(line)?.[0] ?? "";
    return sourceOf(name, valueAt(project, "tool", "uv", "sources", name)) ?? line;
  });
  return textsIn(lines);
}

/** As constraints. A package that is locked at several versions, for several Pythons, is left to pip. */
export function lockedVersions(bundle: BundleFiles): { file: string; pins: string[] } | undefined {
  const file = ["uv.lock", "poetry.lock"].find((name) => bundle.text(name) !== undefined);
  if (!file) return undefined;
  const versions = new Map<string, string | undefined>();
  for (const entry of listIn(valueAt(readData(bundle, file, "TOML"), "package"))) {
    const name = textAt(entry, "name") ?? "";
    const isFromIndex = !valueAt(entry, "source") || textAt(entry, "source", "registry");
    versions.set(name, versions.has(name) || !isFromIndex ? undefined : textAt(entry, "version"));
  }
  const pins = [...versions].map(([name, version = ""]) => `${name}==${version}`);
  return { file, pins: pins.filter((pin) => /^[\w.-]+==[\w.!+-]+$/.test(pin)) };
}
