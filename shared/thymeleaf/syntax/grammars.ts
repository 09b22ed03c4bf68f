// What each kind of attribute may hold.
import { fail } from "../../spel/errors.ts";
import { parseAssignments, parseExpression, parseFragment, parseList, tryExpression } from "./parser.ts";
import { splitCall, splitOutside } from "./scan.ts";
import type { Expression } from "./tree.ts";

const MAX_REMEMBERED = 2000;

/** A list evaluates the same few attributes for each of its items. */
function remembering<T>(parse: (text: string) => T): (text: string) => T {
  const results = new Map<string, T>();
  return (text) => {
    if (results.size > MAX_REMEMBERED) results.clear();
    if (!results.has(text)) results.set(text, parse(text));
    return results.get(text) as T;
  };
}

export const readExpression = remembering(parseExpression);
export const readAssignments = remembering(parseAssignments);
export const readList = remembering(parseList);

/** Undefined for a script with inlined expressions. */
export const readHandler = remembering(tryExpression);

export const readLoop = remembering((text): { item: string; status: string; items: Expression } => {
  const [names = "", items] = splitOutside(text, ":", 2);
  const [, item, status] = /^([^\s,]+)(?:\s*,\s*([^\s,]+))?$/.exec(names) ?? [];
  if (!item || !items) fail('Write a loop as "item : ${list}", or as "item, status : ${list}".');
  return { item, status: status ?? `${item}Stat`, items: parseExpression(items) };
});

/** The `~{…}` around a fragment may be left out. */
export const readInclusion = remembering((text): Expression => {
  if (!text.trim()) fail('Name a fragment, as in "~{template :: fragment}".');
  const isBare = splitOutside(text, "::").length > 1 || !splitCall(text)[0].includes("~{");
  return isBare ? parseFragment(text) : parseExpression(text);
});

/** The names of the parameters in `th:fragment`. */
export function readSignature(text: string): string[] {
  const [, list] = splitCall(text);
  return list ? splitOutside(list, ",") : [];
}

/** Splits at `__…__`: the parts at odd positions are evaluated before the whole is read. */
export function splitPreprocessed(text: string): string[] {
  return text.split(/__(.*?)__/s).map((part) => part.replaceAll("\\_\\_", "__"));
}
