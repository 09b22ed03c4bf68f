import { fail } from "../errors.ts";
import { charset, toBuffer } from "./bytes.ts";
import { Comparator } from "./collections.ts";
import { compare } from "./compare.ts";
import { toText } from "./convert.ts";
import { format } from "./format.ts";
import { isWhitespace } from "./lines.ts";
import { methods } from "./signatures.ts";
import { checkBounds, toLowerCase, toUpperCase } from "./strings.ts";
import { Text } from "./text.ts";
import { Char, Collection, JavaObject, type Methods, type Value } from "./values.ts";

const isChars = (items: readonly Value[]): boolean => items.length > 0 && items.every((item) => item instanceof Char);

function fromArray(items: readonly Value[]): Text | string {
  return isChars(items) ? Text.join(items.map(toText)) : charset().decode(toBuffer(items));
}

export const stringStatics = (): Methods =>
  methods({
    "new()": () => "",
    "new(text)": (text) => text,
    "new(array)": fromArray,
    "new(array, string)": (bytes, name) => charset(name).decode(toBuffer(bytes)),
    "new(array, int, int)": (items, from, count) => {
      checkBounds(from, from + count, items.length);
      return fromArray(items.slice(from, from + count));
    },
    "valueOf(any)": (value) =>
      value instanceof Collection && value.kind === "Array" && isChars(value.items)
        ? Text.join(value.items.map(toText))
        : toText(value),
    "format(text, ...any)": format,
    "format(locale, text, ...any)": (_, pattern, args) => format(pattern, args),
    "join(text, ...nullable)": (separator, items) => Text.join(items.map(toText), separator),
  });

const parseBoolean = (text: Text | null): boolean => text?.value.toLowerCase() === "true";

export const booleanStatics = (): Methods =>
  methods({
    "TRUE()": () => true,
    "FALSE()": () => false,
    "new(nullable)": parseBoolean,
    "parseBoolean(nullable)": parseBoolean,
    "valueOf(nullable)": parseBoolean,
    "toString(boolean)": String,
    "compare(boolean, boolean)": compare,
    "logicalAnd(boolean, boolean)": (a, b) => a && b,
    "logicalOr(boolean, boolean)": (a, b) => a || b,
    "logicalXor(boolean, boolean)": (a, b) => a !== b,
  });

export const characterStatics = (): Methods =>
  methods({
    "isDigit(char)": ({ text }) => /\p{Nd}/u.test(text.value),
    "isLetter(char)": ({ text }) => /\p{L}/u.test(text.value),
    "isLetterOrDigit(char)": ({ text }) => /[\p{L}\p{Nd}]/u.test(text.value),
    "isLowerCase(char)": ({ text }) => /\p{Lowercase}/u.test(text.value),
    "isUpperCase(char)": ({ text }) => /\p{Uppercase}/u.test(text.value),
    "isWhitespace(char)": ({ text }) => isWhitespace(text.value),
    "toLowerCase(char)": ({ text }) => new Char(toLowerCase(text).slice(0, 1)),
    "toUpperCase(char)": ({ text }) => new Char(toUpperCase(text).length === 1 ? toUpperCase(text) : text),
    "toString(char)": ({ text }) => text,
    "toString(int)": (code) =>
      code >= 0 && code <= 0x10ffff ? String.fromCodePoint(code) : fail("No such character."),
    "getNumericValue(char)": ({ text }) => (/[\da-z]/i.test(text.value) ? Number.parseInt(text.value, 36) : -1),
    "valueOf(char)": (character) => character,
  });

/** Only locales whose rules for case and numbers are the root locale's. */
export function localeStatics(): Methods {
  const locale = (tag: string) => (): JavaObject => new JavaObject("Locale", {}, { text: () => new Text(tag) });
  return { "ROOT()": locale(""), "ENGLISH()": locale("en"), "US()": locale("en_US"), "UK()": locale("en_GB") };
}

export const comparatorStatics = (): Methods => ({
  "naturalOrder()": () => new Comparator(compare),
  "reverseOrder()": () => new Comparator((a, b) => compare(b, a)),
});
