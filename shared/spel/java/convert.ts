import { fail } from "../errors.ts";
import { spend } from "../limits.ts";
import { Text } from "./text.ts";
import {
  Char,
  Collection,
  isNumeric,
  JavaMap,
  JavaObject,
  type Numeric,
  Real,
  typeName,
  type Value,
} from "./values.ts";

/** Java's `toString`. */
export function toText(value: Value): Text {
  if (value instanceof Text) return value;
  if (value instanceof Char) return value.text;
  if (value instanceof Real) return new Text(formatReal(value));
  if (value instanceof JavaObject) return value.traits.text?.() ?? new Text(value.type);
  if (value instanceof Collection) return Text.join(["[", Text.join(value.items.map(toText), ", "), "]"]);
  if (!(value instanceof JavaMap)) return new Text(String(value));
  const entries = value.entries.map((entry) => Text.join(entry.map(toText), "="));
  return Text.join(["{", Text.join(entries, ", "), "}"]);
}

/** Spring's conversion to a string, which differs from `toString` in joining collections with commas. */
export function convertToText(value: Value): Text {
  if (value instanceof JavaMap) fail("A map cannot be joined with text. Pick one of its entries, or call toString().");
  return value instanceof Collection ? Text.join(value.items.map(convertToText), ",") : toText(value);
}

function formatReal({ value, isFloat }: Real): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? "-0.0" : "0.0";
  const shortest = isFloat ? shortestFloat(value) : value;
  if (Math.abs(value) === Number.MIN_VALUE) return `${value < 0 ? "-" : ""}4.9E-324`;
  const withFraction = (digits: string): string => (digits.includes(".") ? digits : `${digits}.0`);
  if (Math.abs(shortest) >= 1e-3 && Math.abs(shortest) < 1e7) return withFraction(String(shortest));
  const [digits = "", exponent] = shortest.toExponential().split("e");
  return `${withFraction(digits)}E${Number(exponent)}`;
}

function shortestFloat(value: number): number {
  for (let precision = 2; ; precision++) {
    const candidate = Number(value.toPrecision(precision));
    if (Math.fround(candidate) === value) return candidate;
  }
}

export function toDouble(value: Numeric): number {
  return value instanceof Real ? value.value : Number(value);
}

/** Java's cast to an `int` (32 bits) or a `long` (64): whole numbers wrap around, and fractions saturate. */
export function castToWhole(value: Numeric, bits: 32 | 64): bigint {
  if (!(value instanceof Real)) return BigInt.asIntN(bits, BigInt(value));
  const bound = 1n << BigInt(bits - 1);
  if (Number.isNaN(value.value)) return 0n;
  if (value.value >= bound) return bound - 1n;
  return value.value <= -bound ? -bound : BigInt(Math.trunc(value.value));
}

export function parseWhole(text: string, radix: number, bits: 32 | 64): bigint {
  spend(text.length);
  const digits = [...text.replace(/^[+-]0*(?=.)|^0+(?=.)/, "")].map((digit) => Number.parseInt(digit, radix));
  if (digits.length === 0 || digits.length > bits || digits.some(Number.isNaN)) fail("The text is not a whole number.");
  const magnitude = digits.reduce((sum, digit) => sum * BigInt(radix) + BigInt(digit), 0n);
  return checkRange(text.startsWith("-") ? -magnitude : magnitude, bits);
}

export function parseReal(text: string): number {
  const number = /^[+-]?(?:NaN$|Infinity$|(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?(?=[dDfF]?$))/.exec(text.trim());
  return number ? Number(number[0]) : fail("The text is not a number.");
}

export function checkRange(value: bigint, bits: 32 | 64): bigint {
  if (BigInt.asIntN(bits, value) !== value) fail(`The number is too large for ${bits === 32 ? "an int" : "a long"}.`);
  return value;
}

/** Spring takes a collection's first item where a single value is wanted. */
function single(value: Value): Value {
  return value instanceof Collection ? single(value.items[0] ?? null) : value;
}

export function convertToWhole(given: Value, bits: 32 | 64): bigint {
  const value = single(given);
  if (isNumeric(value)) return checkRange(castToWhole(value, 64), bits);
  if (value instanceof Char) return BigInt(value.text.value.charCodeAt(0));
  if (!(value instanceof Text)) fail(`Expected a number, but got ${typeName(value)}.`);
  const text = value.value.replace(/\s/g, "");
  const decimalOrHex = text.replace(/^(-?)(?:0x|#)/i, "$1");
  return parseWhole(decimalOrHex, decimalOrHex === text ? 10 : 16, bits);
}

export function convertToBoolean(given: Value): boolean {
  const value = single(given);
  if (typeof value === "boolean") return value;
  const word = value instanceof Text ? value.trim().value.toLowerCase() : "";
  if (["true", "on", "yes", "1"].includes(word)) return true;
  if (["false", "off", "no", "0"].includes(word)) return false;
  return fail(`Expected true or false, but got ${value instanceof Text ? "other text" : typeName(value)}.`);
}
