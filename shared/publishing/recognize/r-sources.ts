// What R code and a DESCRIPTION say about packages. Both are read as text.
import type { BundleFiles } from "../bundle/bundle.ts";
import { linesOf } from "./files.ts";

export const isRPackageName = (name: string): boolean => /^[a-z][a-z0-9.]{0,99}$/i.test(name);

/** The fields of the bundle's DESCRIPTION, each on one line. */
export function descriptionOf(bundle: BundleFiles): Map<string, string> {
  const fields = new Map<string, string>();
  let name = "";
  for (const line of linesOf(bundle.text("DESCRIPTION") ?? "")) {
    const label = /^([^\s:]{1,100}):/.exec(line)?.[1];
    name = label ?? name;
    fields.set(name, label ? line.slice(label.length + 1) : `${fields.get(name)} ${line}`);
  }
  return new Map([...fields].map(([field, value]) => [field, value.trim()]));
}

/** Of a bundle that is an R package. `launcher` is the exported function that starts its app. */
export function rPackageOf(bundle: BundleFiles): { name: string; launcher?: string } | undefined {
  const name = descriptionOf(bundle).get("Package") ?? "";
  const namespace = bundle.text("NAMESPACE");
  if (!isRPackageName(name) || namespace === undefined) return undefined;
  const exported = [...namespace.matchAll(/^export\(([^()]{1,5000})\)/gm)].flatMap(([, names = ""]) =>
    names.split(",").map((one) => one.replace(/["'`\s]/g, "")),
  );
  const likely = exported.filter((one) => /^(run|launch)[\w.]*$/i.test(one));
  const hasUsual = likely.includes("run_app") || /^exportPattern\(/m.test(namespace);
  return { name, launcher: hasUsual ? "run_app" : likely.length === 1 ? likely[0] : undefined };
}

/** Without comments, and with only those strings that could name a package. */
function codeOf(source: string): string {
  const parts: string[] = [];
  const opening = /["'`#]/g;
  let from = 0;
  for (let match = opening.exec(source); match; match = opening.exec(source)) {
    const closing = match[0] === "#" ? "\n" : match[0];
    let end = match.index + 1;
    while (end < source.length && source[end] !== closing) end += source[end] === "\\" && closing !== "\n" ? 2 : 1;
    const inside = source.slice(match.index + 1, end);
    parts.push(source.slice(from, match.index), closing !== "\n" && isRPackageName(inside) ? `"${inside}"` : " ");
    from = opening.lastIndex = end + 1;
  }
  return parts.join("") + source.slice(from);
}

/** By `library()`, `require()`, `p_load()` and `::`. */
export function packagesUsedIn(source: string): string[] {
  const code = codeOf(source);
  const calls = [...code.matchAll(/(?<![\w.$])(library|require|p_load) ?\(([^()]{1,2000})\)/g)];
  const attached = calls.flatMap(([, call, inside = ""]) => {
    const all = inside.split(",").map((argument) => argument.trim().replace(/^package ?= ?/, ""));
    // With `character.only`, a bare word is a variable.
    return (call === "p_load" ? all : all.slice(0, 1))
      .filter((argument) => argument.startsWith('"') || !inside.includes("character.only"))
      .map((argument) => argument.replaceAll('"', ""));
  });
  const qualified = [...code.matchAll(/(?<![\w.])([\w.]{1,100})::/g)].map(([, name = ""]) => name);
  return [...attached, ...qualified].filter(isRPackageName);
}
