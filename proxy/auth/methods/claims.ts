import { upperCaseName } from "../../../shared/base/letter-case.ts";

type Claims = Record<string, unknown>;

const LIST_ITEM = /"((?:[^"\\]|\\.)*)"|'([^']*)'|([^,\s][^,]*)/g;

/** The claim of that very name, or else the one that its dots lead to. Names at any level may hold dots themselves. */
export function claimAt(claims: unknown, path: string): unknown {
  if (typeof claims !== "object" || claims === null) return undefined;
  if (Object.hasOwn(claims, path)) return (claims as Claims)[path];
  for (const [name, inner] of Object.entries(claims)) {
    const found = path.startsWith(`${name}.`) ? claimAt(inner, path.slice(name.length + 1)) : undefined;
    if (found !== undefined) return found;
  }
  return undefined;
}

/** A user name from a claim: text or a number, or the first of a list such as Azure AD B2C's `emails`. */
export function nameIn(claims: Claims, path: string): string | undefined {
  const [name] = [claimAt(claims, path)].flat();
  return isScalar(name) && String(name).trim() !== "" ? String(name) : undefined;
}

/** The items of an array, of a list written as text (`["a","b"]`, `[a, 'b']`), or of `a,b`. */
export function listIn(value: unknown): string[] {
  if (Array.isArray(value)) return value.filter(isScalar).map(String);
  if (typeof value !== "string") return [];
  const text = value.trim();
  if (!text.startsWith("[") || !text.endsWith("]")) return text.split(",").map((item) => item.trim());
  try {
    return listIn(JSON.parse(text));
  } catch {
    const items = text.slice(1, -1).matchAll(LIST_ITEM);
    return [...items].map(
      ([, double, single, bare]) => double?.replace(/\\(.)/g, "$1") ?? single ?? bare?.trim() ?? "",
    );
  }
}

/** Groups as rules see them: upper case, each once, and without the prefix that this login method drops. */
export function groupsFrom(names: readonly string[], prefix: RegExp | "" = /^ROLE_/i): string[] {
  return [...new Set(names.map((name) => upperCaseName(name.replace(prefix, ""))))].filter((name) => name !== "");
}

function isScalar(value: unknown): value is string | number {
  return typeof value === "string" || typeof value === "number";
}
