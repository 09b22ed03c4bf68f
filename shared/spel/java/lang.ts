import { fail } from "../errors.ts";
import { charset, toBuffer } from "./bytes.ts";
import { compare } from "./compare.ts";
import { toText } from "./convert.ts";
import { format } from "./format.ts";
import { methods } from "./signatures.ts";
import { isWhitespace, toLowerCase, toUpperCase } from "./strings.ts";
import { Text } from "./text.ts";
import { Char, Collection, JavaObject, type Methods, type Value } from "./values.ts";

const isChars = (items: readonly Value[]): boolean => items.length > 0 && items.every((item) => item instanceof Char);

export const stringStatics = (): Methods =>
  methods({
    "new()": () => "",
    "new(text)": (text) => text,
    "new(array)": (items) => (isChars(items) ? Text.join(items.map(toText)) : charset().decode(toBuffer(items))),
    "new(array, string)": (bytes, name) => charset(name).decode(toBuffer(bytes)),
    "valueOf(any)": (value) =>
      value instanceof Collection && value.kind === "Array" && isChars(value.items)
        ? Text.join(value.items.map(toText))
        : toText(value),
    "format(...any)": (given) => {
      const [pattern, ...args] = given[0] instanceof JavaObject && given[0].type === "Locale" ? given.slice(1) : given;
      return pattern instanceof Text ? format(pattern, args) : fail("format needs a pattern as its first argument.");
    },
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
    "valueOf(char)": (character) => character,
  });

/** Only locales whose rules for case and numbers are the root locale's. */
export function localeStatics(): Methods {
  const locale = (tag: string) => (): JavaObject => new JavaObject("Locale", {}, { text: () => new Text(tag) });
  return { "ROOT()": locale(""), "ENGLISH()": locale("en"), "US()": locale("en_US"), "UK()": locale("en_GB") };
}
