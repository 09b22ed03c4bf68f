import { fail } from "../../spel/errors.ts";
import { toText } from "../../spel/java/convert.ts";
import { replaceLiteral } from "../../spel/java/regex/operations.ts";
import { methods } from "../../spel/java/signatures.ts";
import { equalsIgnoreCase, repeatText, substring, toLowerCase, toUpperCase } from "../../spel/java/strings.ts";
import { Text } from "../../spel/java/text.ts";
import { Collection, distinct, type Methods, type Result, type Value } from "../../spel/java/values.ts";
import { checkTextLength } from "../../spel/limits.ts";
import { escapeHtml, escapeLiteral, unescapeLiteral } from "../markup/escape.ts";
import { forEachKind, itemsOf } from "./collections.ts";

/** Most of these give null for null. */
const onText =
  <Args extends unknown[]>(work: (text: Text, ...args: Args) => Result) =>
  (target: Value, ...args: Args): Result =>
    target === null ? null : work(toText(target), ...args);

const required = (target: Value): string =>
  target === null ? fail("#strings cannot do this with null. Give it a default with ?:.") : toText(target).value;
const isEmpty = (target: Value): boolean => target === null || toText(target).value.trim() === "";
const join = (items: Value, separator: Text): Result => items && Text.join(itemsOf(items).map(toText), separator);

/** Each character of `separators` is one, and empty parts are dropped. */
function split(text: Text, separators: string): Text[] {
  const parts: Text[] = [];
  for (let [from, at] = [0, 0]; at <= text.length; at++) {
    if (at < text.length && !separators.includes(text.value.charAt(at))) continue;
    if (at > from) parts.push(text.slice(from, at));
    from = at + 1;
  }
  return parts;
}

function capitalizeWords({ value }: Text, delimiters?: string): string {
  const isBreak = (character: string): boolean => delimiters?.includes(character) ?? /\s/.test(character);
  return value.replace(/./gs, (each, at: number) =>
    at === 0 || isBreak(value.charAt(at - 1)) ? each.toUpperCase() : each,
  );
}

function randomAlphanumeric(count: number): string {
  checkTextLength(count);
  const bytes = crypto.getRandomValues(new Uint8Array(Math.min(count, 65_536)));
  return Array.from(bytes, (byte) => (byte % 36).toString(36).toUpperCase()).join("");
}

export function stringHelpers(): Methods {
  const onEach = methods({
    "toString(any)": onText((text) => text),
    "isEmpty(any)": isEmpty,
    "defaultString(any, any)": (target, fallback) => toText(isEmpty(target) ? fallback : target),
    "length(any)": (target) => required(target).length,
    "contains(any, string)": (target, part) => required(target).includes(part),
    "containsIgnoreCase(any, string)": (target, part) => required(target).toUpperCase().includes(part.toUpperCase()),
    "startsWith(any, string)": (target, part) => required(target).startsWith(part),
    "endsWith(any, string)": (target, part) => required(target).endsWith(part),
    "indexOf(any, string)": (target, part) => required(target).indexOf(part),
    "substring(any, int)": onText((text, from: number) => substring(text, from)),
    "substring(any, int, int)": onText((text, from: number, to: number) => substring(text, from, to)),
    "substringAfter(any, string)": onText((text, part: string) =>
      text.value.includes(part) ? text.slice(text.value.indexOf(part) + part.length) : null,
    ),
    "substringBefore(any, string)": onText((text, part: string) =>
      text.value.includes(part) ? text.slice(0, text.value.indexOf(part)) : null,
    ),
    "abbreviate(any, int)": onText((text, most: number) =>
      text.length <= most ? text : Text.join([substring(text, 0, most - 3), "..."]),
    ),
    "prepend(any, text)": onText((text, prefix: Text) => Text.join([prefix, text])),
    "append(any, text)": onText((text, suffix: Text) => Text.join([text, suffix])),
    "replace(any, string, text)": onText(replaceLiteral),
    "toUpperCase(any)": onText(toUpperCase),
    "toLowerCase(any)": onText(toLowerCase),
    "trim(any)": onText((text) => text.trim()),
    "capitalize(any)": onText(({ value }) => value.charAt(0).toUpperCase() + value.slice(1)),
    "unCapitalize(any)": onText(({ value }) => value.charAt(0).toLowerCase() + value.slice(1)),
    "capitalizeWords(any)": onText((text) => capitalizeWords(text)),
    "capitalizeWords(any, string)": onText((text, delimiters: string) => capitalizeWords(text, delimiters)),
    "escapeXml(any)": onText(({ value }) => escapeHtml(value)),
    "escapeJava(any)": onText(({ value }) => escapeLiteral(value, /[^ -~]|["\\]/g)),
    "escapeJavaScript(any)": onText(({ value }) => escapeLiteral(value, /[^ -~]|["'\\&]|(?<=<)\//g, true)),
    "unescapeJava(any)": onText(({ value }) => unescapeLiteral(value)),
    "unescapeJavaScript(any)": onText(({ value }) => unescapeLiteral(value)),
  });
  return {
    ...forEachKind(onEach),
    ...methods({
      "equals(any, any)": (one, other) =>
        one === null || other === null ? one === other : toText(one).value === toText(other).value,
      "equalsIgnoreCase(any, any)": (one, other) =>
        one === null || other === null ? one === other : equalsIgnoreCase(toText(one), toText(other)),
      "concat(...any)": (parts) => Text.join(parts.map((part) => toText(part ?? new Text("")))),
      "concatReplaceNulls(text, ...any)": (blank, parts) => Text.join(parts.map((part) => toText(part ?? blank))),
      "repeat(any, int)": onText(repeatText),
      "arrayJoin(any, text)": join,
      "listJoin(any, text)": join,
      "setJoin(any, text)": join,
      "arraySplit(any, string)": onText((text, by: string) => new Collection(split(text, by), "Array")),
      "listSplit(any, string)": onText((text, by: string) => new Collection(split(text, by))),
      "setSplit(any, string)": onText((text, by: string) => new Collection(distinct(split(text, by)), "Set")),
      "randomAlphanumeric(int)": randomAlphanumeric,
    }),
  };
}
