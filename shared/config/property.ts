import type { SourcePosition } from "./problems.ts";
import { relaxedName } from "./schema/builders.ts";
import { joinKey } from "./shape.ts";

/** One step of a key: a name as it was typed, or a position in a list. */
export interface Step {
  name: string | number;
  line?: number;
  /** Its value has a YAML anchor, so it may be there only to be referred to. */
  anchored?: boolean;
}

/** One value of one source. Every source is flattened to these, so dotted and nested keys are alike. */
export interface Property extends SourcePosition {
  path: Step[];
  /** As typed. Null for a key with no value, or with an empty list or map. */
  value: string | null;
  /** The rank of its source. The highest wins. */
  rank: number;
  /** Written without quotes, so another YAML reader may have taken it for a number or a flag. */
  plain?: boolean;
  /** Its placeholders are already filled in. */
  resolved?: boolean;
  /** It has no value because an unquoted `#{…}` was read as a comment. */
  commentedOut?: boolean;
  /** It comes from an old key, and yields to the current one. */
  implied?: boolean;
}

/** Splits `a.b[0].c`. Brackets keep a name whole: `labels[a.io/name]`. */
export function parseKey(key: string, line?: number): Step[] {
  if (!/[.[]/.test(key)) return [{ name: key, line }];
  const steps = [...key.matchAll(/\[([^[\]]*)\]|[^.[]+/g)].map(([whole, bracketed]): Step => {
    if (bracketed === undefined) return { name: whole, line };
    return { name: /^\d{1,9}$/.test(bracketed) ? Number(bracketed) : bracketed, line };
  });
  return steps.length > 0 ? steps : [{ name: key, line }];
}

export function keyOf(path: Step[]): string {
  return path.reduce((key, { name }) => joinKey(key, name), "");
}

/** Equal for all spellings of one key. */
export function relaxedKey(path: Step[]): string {
  return relaxedName(path.map(({ name }) => name).join("."));
}

/** The properties at or below a key, in any spelling. */
export function propertiesUnder(properties: Property[], key: string): Property[] {
  const parts = relaxedName(key).split(".");
  return properties.filter(({ path }) => parts.every((part, depth) => relaxedName(String(path[depth]?.name)) === part));
}

export function findProperty(properties: Property[], key: string): Property | undefined {
  return propertiesUnder(properties, key).at(-1);
}

/** Flattens plain data, such as overrides. */
export function propertiesOf(data: unknown, file: string, path: Step[] = []): Property[] {
  if (data === undefined) return [];
  if (typeof data !== "object" || data === null)
    return [{ path, value: data === null ? null : String(data), file, rank: 0 }];
  const entries = Object.entries(data);
  if (entries.length === 0 && path.length > 0) return propertiesOf(null, file, path);
  return entries.flatMap(([name, child]) =>
    propertiesOf(child, file, [...path, ...(Array.isArray(data) ? [{ name: Number(name) }] : parseKey(name))]),
  );
}
