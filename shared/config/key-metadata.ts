// What other parts need to know of the keys' metadata.
import { allKeys, type KeyEntry } from "./shape.ts";

export interface ExpressionPath {
  /** Property names from an app down to the value. `*` is each item of a list or entry of a map. */
  path: string[];
  /** A `list` is a list of templates, each of which may yield several items. */
  type: "string" | "integer" | "boolean" | "list";
}

function toExpressionPath({ path: full, shape }: KeyEntry): ExpressionPath {
  const path = full.slice(full.indexOf("*") + 1);
  if (shape.kind === "map") return { path: [...path, "*"], type: "string" };
  if (shape.kind !== "value") return { path, type: "list" };
  return { path, type: shape.type === "integer" || shape.type === "boolean" ? shape.type : "string" };
}

/** The values of an app that are evaluated in one pass of a start. */
export function expressionPaths(pass: 1 | 2): ExpressionPath[] {
  return allKeys.filter(({ shape }) => shape.expression === pass).map(toExpressionPath);
}

const mask = "********";
const secretKeys = new Set(allKeys.filter(({ shape }) => shape.secret).map(({ path }) => path.at(-1)));

/** Whether the name of a variable or header suggests that its value is a secret. */
export function suggestsSecret(name: string): boolean {
  return /pass(w|phrase|$)|pwd|secret|token|credential|authorization|cookie|(^|[-_.]|api|access|private)key/i.test(
    name,
  );
}

function maskText(text: string): string {
  return text
    .replace(/(:\/\/[^\s/:@]*:)[^\s/@]+@/g, `$1${mask}@`)
    .replace(/([?&;](?:password|pwd|p)=)[^\s&;]+/gi, `$1${mask}`);
}

function masked(value: unknown, underSecretKey: boolean): unknown {
  if (typeof value === "string") return underSecretKey ? mask : maskText(value);
  if (Array.isArray(value)) return value.map((item) => masked(item, underSecretKey));
  if (typeof value !== "object" || value === null) return value;
  const isSecret = (name: string): boolean => (underSecretKey ? suggestsSecret(name) : secretKeys.has(name));
  return Object.fromEntries(Object.entries(value).map(([name, entry]) => [name, masked(entry, isSecret(name))]));
}

/** A copy of the configuration, or of any part of it, that is safe to show. */
export function maskSecrets<T>(value: T): T {
  return masked(value, false) as T;
}
