import { relative } from "node:path";

/** A path as it can be typed from the working folder. */
export function shellPath(path: string): string {
  const nearby = relative(process.cwd(), path) || ".";
  const text = (nearby.startsWith("..") ? path : nearby).replace(/^-/, "./-");
  return /^[\p{L}\p{N}_./@+-]+$/u.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
