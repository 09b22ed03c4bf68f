import { fail } from "../errors.ts";
import { checkTextLength } from "../limits.ts";
import { namedClass } from "./regex/characters.ts";
import { split } from "./regex/operations.ts";
import { Text } from "./text.ts";

const LINE_END = "\r\n|\r|\n";
const ESCAPES: Record<string, string> = { b: "\b", f: "\f", n: "\n", r: "\r", s: " ", t: "\t", "\n": "" };

const whitespace = namedClass("javaWhitespace");
export const isWhitespace = (unit: string): boolean => whitespace(unit.charCodeAt(0));

const indentOf = (line: Text): number => line.length - line.strip(isWhitespace, "start").length;

export function lines(text: Text): Text[] {
  const all = split(text, LINE_END, -1);
  return all.at(-1)?.length === 0 ? all.slice(0, -1) : all;
}

export function indent(text: Text, count: number): Text {
  checkTextLength(count);
  const shift = (line: Text): (Text | string)[] =>
    count < 0 ? [line.slice(Math.min(-count, indentOf(line)))] : [" ".repeat(count), line];
  return Text.join(lines(text).map((line) => Text.join([...shift(line), "\n"])));
}

export function stripIndent(text: Text): Text {
  const all = split(text, LINE_END, -1);
  const counted = all.filter((line, index) => indentOf(line) < line.length || index === all.length - 1);
  const shared = counted.reduce((least, line) => Math.min(least, indentOf(line)), text.length);
  return Text.join(
    all.map((line) => line.slice(Math.min(shared, line.length)).strip(isWhitespace, "end")),
    "\n",
  );
}

export function translateEscapes(text: string): string {
  return text.replace(/\\(?:([0-3]?[0-7]{1,2})|(["'\\])|(.?))/gs, (_, octal?: string, plain?: string, letter = "") =>
    octal
      ? String.fromCharCode(Number.parseInt(octal, 8))
      : (plain ?? ESCAPES[letter] ?? fail("The text holds an unknown escape.")),
  );
}
