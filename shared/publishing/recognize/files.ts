// Reading a bundle's files as data. Nothing in them is trusted to have the expected shape.
import { parse as parseToml } from "smol-toml";
import { describeError } from "../../base/errors.ts";
import { isRecord } from "../../base/is-record.ts";
import type { BundleFiles } from "../bundle/bundle.ts";
import { refusal } from "./refuse.ts";

export const recordIn = (value: unknown): Record<string, unknown> => (isRecord(value) ? value : {});

export const valueAt = (value: unknown, ...path: string[]): unknown =>
  path.reduce((inner, key) => recordIn(inner)[key], value);

export function textAt(value: unknown, ...path: string[]): string | undefined {
  const found = valueAt(value, ...path);
  return (typeof found === "string" && found.trim()) || undefined;
}

export const listIn = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

export const linesOf = (text: string): string[] => text.split(/\r\n?|\n/);

/** Of a file that decides what is run or installed, and so must not be passed over in silence. */
export function requireText(bundle: BundleFiles, path: string): string {
  const text = bundle.text(path);
  if (text === undefined) throw refusal(`${path} is too large, or is not text. Save it as UTF-8.`);
  return text;
}

/** Undefined when the bundle has no such file. */
export function readData(bundle: BundleFiles, path: string, format: "JSON" | "TOML"): unknown {
  if (!bundle.files.has(path)) return undefined;
  const text = requireText(bundle, path);
  try {
    return format === "JSON" ? JSON.parse(text) : parseToml(text);
  } catch (error) {
    const [cause] = describeError(error).slice(0, 200).split("\n");
    throw refusal(`${path} is not valid ${format} (${cause}). Correct it, or have it written again.`);
  }
}

/** Compares by code unit, so that a digest is the same in every locale. */
export const sortedSet = (texts: Iterable<string>): string[] => [...new Set(texts)].sort();

/** Code is searched while requests wait, so only this much of it is. */
export const SEARCHED_BYTES = 4 * 1024 ** 2;

/** The smallest first, since a large file of code is mostly data. */
export function toSearch({ files }: BundleFiles, paths: string[]): string[] {
  const sizeOf = (path: string): number => files.get(path)?.size ?? 0;
  let left = SEARCHED_BYTES;
  const chosen: string[] = [];
  for (const path of paths.toSorted((one, other) => sizeOf(one) - sizeOf(other))) {
    left -= sizeOf(path);
    if (left >= 0) chosen.push(path);
  }
  return chosen.sort();
}
