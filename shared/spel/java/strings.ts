import { lowerCaseName, upperCaseName } from "../../base/letter-case.ts";
import { fail } from "../errors.ts";
import { checkTextLength, spend, spendOnSearch } from "../limits.ts";
import { byteArray, charset } from "./bytes.ts";
import { compareStrings } from "./compare.ts";
import { format } from "./format.ts";
import { indent, isWhitespace, lines, stripIndent, translateEscapes } from "./lines.ts";
import { matches, replace, replaceLiteral, split } from "./regex/operations.ts";
import { methods } from "./signatures.ts";
import { Text } from "./text.ts";
import { Char, Collection, type Methods } from "./values.ts";

/** Case is folded one character at a time, so `ß` does not equal `SS`. */
function foldCase(text: string, isStrict = false): string {
  spend(text.length >> 2);
  if (isStrict) return upperCaseName(text);
  const fold = (each: string): string => (each.toUpperCase().length === each.length ? each.toUpperCase() : each);
  return [...text].map((each) => [...fold(each).toLowerCase()][0]).join("");
}

/** Unlike in Java, a user's text equals no other that it only resembles, as `admıns` does `admins`. */
export function equalsIgnoreCase(one: Text, other: Text): boolean {
  const isStrict = one.fromUser || other.fromUser;
  return foldCase(one.value, isStrict) === foldCase(other.value, isStrict);
}

function compareIgnoringCase(one: Text, other: Text): number {
  const order = compareStrings(foldCase(one.value), foldCase(other.value));
  return order !== 0 || equalsIgnoreCase(one, other) ? order : compareStrings(one.value, other.value);
}

export function checkBounds(from: number, to: number, length: number): void {
  if (from < 0 || from > to || to > length) fail(`The position is out of bounds: the length is ${length}.`);
}

export function substring(text: Text, from: number, to = text.length): Text {
  checkBounds(from, to, text.length);
  return text.slice(from, to);
}

export function repeatText(text: Text, count: number): Text {
  if (count < 0) fail("A text cannot be repeated a negative number of times.");
  checkTextLength(text.length * count);
  if (!text.fromUser || text.length === 0) return Text.of(text.value.repeat(count), text.fromUser);
  return Text.join(Array.from({ length: count }, () => text));
}

export const toLowerCase = (text: Text): Text =>
  text.mapPieces((piece, fromUser) => (fromUser ? lowerCaseName(piece) : piece.toLowerCase()));
export const toUpperCase = (text: Text): Text =>
  text.mapPieces((piece, fromUser) => (fromUser ? upperCaseName(piece) : piece.toUpperCase()));

export function stringMethods(text: Text): Methods {
  const { value } = text;
  spend(value.length >> 6);
  const codes = (units: string[]): Collection =>
    new Collection(
      units.map((unit) => unit.codePointAt(0) ?? 0),
      "Stream",
    );
  const find = (part: string, from?: number): number => {
    spendOnSearch(value, part);
    return value.indexOf(part, from);
  };
  const findLast = (part: string, from = value.length): number => {
    spendOnSearch(value, part);
    return from < 0 ? -1 : value.lastIndexOf(part, from);
  };
  return methods({
    "length()": () => value.length,
    "isEmpty()": () => value === "",
    "isBlank()": () => text.strip(isWhitespace).length === 0,
    "charAt(int)": (index) => new Char(substring(text, index, index + 1)),
    "codePointAt(int)": (index) => substring(text, index, index + 1) && value.codePointAt(index),
    "codePointCount(int, int)": (from, to) => [...substring(text, from, to).value].length,
    "chars()": () => codes(value.split("")),
    "codePoints()": () => codes([...value]),
    "contains(string)": (part) => find(part) >= 0,
    "startsWith(string)": (part) => value.startsWith(part),
    "startsWith(string, int)": (part, from) => from >= 0 && from <= value.length && value.startsWith(part, from),
    "endsWith(string)": (part) => value.endsWith(part),
    "indexOf(string)": find,
    "indexOf(string, int)": find,
    "indexOf(int)": (code) => value.indexOf(String.fromCharCode(code)),
    "lastIndexOf(string)": findLast,
    "lastIndexOf(string, int)": findLast,
    "lastIndexOf(int)": (code) => value.lastIndexOf(String.fromCharCode(code)),
    "compareTo(string)": (other) => compareStrings(value, other),
    "compareToIgnoreCase(text)": (other) => compareIgnoringCase(text, other),
    "contentEquals(string)": (other) => value === other,
    "equalsIgnoreCase(nullable)": (other) => other !== null && equalsIgnoreCase(text, other),
    "regionMatches(int, string, int, int)": (from, other, otherFrom, length) =>
      regionMatches(value, from, other, otherFrom, length),
    "regionMatches(boolean, int, text, int, int)": (ignoreCase, from, other, otherFrom, length) =>
      regionMatches(
        ignoreCase ? foldCase(value, text.fromUser || other.fromUser) : value,
        from,
        ignoreCase ? foldCase(other.value, text.fromUser || other.fromUser) : other.value,
        otherFrom,
        length,
      ),
    "matches(string)": (regex) => matches(value, regex),
    "substring(int)": (from) => substring(text, from),
    "substring(int, int)": (from, to) => substring(text, from, to),
    "subSequence(int, int)": (from, to) => substring(text, from, to),
    "concat(text)": (other) => Text.join([text, other]),
    "repeat(int)": (count) => repeatText(text, count),
    "intern()": () => text,
    "trim()": () => text.trim(),
    "strip()": () => text.strip(isWhitespace),
    "stripLeading()": () => text.strip(isWhitespace, "start"),
    "stripTrailing()": () => text.strip(isWhitespace, "end"),
    "toLowerCase()": () => toLowerCase(text),
    "toLowerCase(locale)": () => toLowerCase(text),
    "toUpperCase()": () => toUpperCase(text),
    "toUpperCase(locale)": () => toUpperCase(text),
    "replace(string, text)": (target, replacement) => replaceLiteral(text, target, replacement),
    "replaceAll(string, text)": (regex, replacement) => replace(text, regex, replacement, "all"),
    "replaceFirst(string, text)": (regex, replacement) => replace(text, regex, replacement, "first"),
    "split(string)": (regex) => new Collection(split(text, regex), "Array"),
    "split(string, int)": (regex, limit) => new Collection(split(text, regex, limit), "Array"),
    "lines()": () => new Collection(lines(text), "Stream"),
    "indent(int)": (count) => indent(text, count),
    "stripIndent()": () => stripIndent(text),
    "translateEscapes()": () => text.mapPieces(translateEscapes),
    "formatted(...any)": (args) => format(text, args),
    "getBytes()": () => byteArray(charset().encode(value), text.fromUser),
    "getBytes(string)": (name) => byteArray(charset(name).encode(value), text.fromUser),
    "toCharArray()": () =>
      new Collection(
        value.split("").map((_, at) => new Char(text.slice(at, at + 1))),
        "Array",
      ),
  });
}

function regionMatches(text: string, from: number, other: string, otherFrom: number, length: number): boolean {
  if (from < 0 || otherFrom < 0 || from + length > text.length || otherFrom + length > other.length) return false;
  return text.slice(from, from + length) === other.slice(otherFrom, otherFrom + length);
}
