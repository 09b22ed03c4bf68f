import { upperCaseName } from "../../base/letter-case.ts";
import { fail } from "../errors.ts";
import { checkTextLength, spend } from "../limits.ts";
import { hashCode } from "./compare.ts";
import { toText } from "./convert.ts";
import { Text } from "./text.ts";
import { Char, Real, typeName, type Value } from "./values.ts";

interface Specifier {
  flags: string;
  width: number;
  precision: number | undefined;
  conversion: string;
}

const INTL_STEPS = 500;
const SPECIFIER = /%(?:(\d+)\$)?([-#+ 0,(<]{0,8})([1-9]\d*)?(?:\.(\d+))?(.?)/gs;

/** Java's `String.format`, without dates. */
export function format(pattern: Text, args: readonly Value[]): Text {
  const pieces: Text[] = [];
  let [from, next, current] = [0, 0, -1];
  for (const found of pattern.value.matchAll(SPECIFIER)) {
    const [whole, position, flags = "", width = 0, precision, conversion = ""] = found;
    checkTextLength(Number(width) + Number(precision ?? 0));
    const specifier = { flags, width: Number(width), precision: precision ? Number(precision) : undefined, conversion };
    checkSpecifier(specifier);
    if (found.index > from) pieces.push(pattern.slice(from, found.index));
    from = found.index + whole.length;
    if (conversion === "%" || conversion === "n") {
      pieces.push(pad(Text.of(conversion === "n" ? "\n" : "%", pattern.slice(found.index, from).fromUser), specifier));
      continue;
    }
    if (!flags.includes("<")) current = position ? Number(position) - 1 : next++;
    const value = args[current];
    if (value === undefined) fail("The format has more specifiers than arguments.");
    pieces.push(pad(convert(value, specifier), specifier));
  }
  return Text.join([...pieces, pattern.slice(from)]);
}

function checkSpecifier({ flags, width, precision, conversion }: Specifier): void {
  const lacksWidth = /[-0]/.test(flags) && width === 0;
  const signsText = /[+ 0,(]/.test(flags) && /[sbch]/i.test(conversion);
  const misfit = (/[+ ,(]/.test(flags) && /[xo]/i.test(conversion)) || (flags.includes(",") && /e/i.test(conversion));
  const cutsWhole = precision !== undefined && /[dxoc]/i.test(conversion);
  if (lacksWidth || signsText || misfit || cutsWhole) fail("The format has a specifier whose flags do not suit it.");
}

function pad(text: Text, { flags, width, conversion }: Specifier): Text {
  const cased = /[A-Z]/.test(conversion)
    ? text.mapPieces((piece, fromUser) => (fromUser ? upperCaseName(piece) : piece.toUpperCase()))
    : text;
  const padding = " ".repeat(Math.max(0, width - cased.length));
  return Text.join(flags.includes("-") ? [cased, padding] : [padding, cased]);
}

function convert(value: Value, specifier: Specifier): Text {
  const conversion = specifier.conversion.toLowerCase();
  const cut = (text: Text): Text => text.slice(0, Math.min(text.length, specifier.precision ?? text.length));
  if (conversion === "b") return cut(new Text(String(value !== null && value !== false)));
  if (conversion === "s" || value === null) return cut(toText(value));
  if (conversion === "h") return new Text((hashCode(value) >>> 0).toString(16));
  if (conversion === "c" && value instanceof Char) return value.text;
  if (conversion === "c" && typeof value === "number" && value >= 0 && value <= 0x10ffff)
    return new Text(String.fromCodePoint(value));
  if (/[dxo]/.test(conversion) && (typeof value === "number" || typeof value === "bigint")) {
    return new Text(formatWhole(value, specifier));
  }
  if (/[fe]/.test(conversion) && value instanceof Real) return new Text(formatReal(value.value, specifier));
  if (conversion === "g" && value instanceof Real) return new Text(formatGeneral(value.value, specifier));
  return fail(`The format's specifier cannot take a value of type ${typeName(value)}.`);
}

function formatWhole(value: number | bigint, specifier: Specifier): string {
  const { conversion, flags, width } = specifier;
  if (conversion === "d") return withSign(String(value).replace("-", ""), value < 0, specifier);
  const digits = BigInt.asUintN(typeof value === "bigint" ? 64 : 32, BigInt(value)).toString(
    conversion === "o" ? 8 : 16,
  );
  const prefix = flags.includes("#") ? (conversion === "o" ? "0" : "0x") : "";
  return prefix + digits.padStart(flags.includes("0") ? width - prefix.length : 0, "0");
}

function formatReal(value: number, specifier: Specifier): string {
  if (!Number.isFinite(value)) return String(value);
  const { conversion, precision = 6 } = specifier;
  // Intl rounds the shortest decimal form half up, as Java does; toFixed rounds the binary value.
  const digits = Math.min(precision, 20);
  spend(INTL_STEPS);
  const [mantissa = "", exponent] = new Intl.NumberFormat("en-US", {
    notation: conversion === "f" ? "standard" : "scientific",
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
    useGrouping: false,
  })
    .format(Math.abs(value))
    .split("E");
  const suffix = exponent
    ? `e${exponent.startsWith("-") ? "-" : "+"}${exponent.replace("-", "").padStart(2, "0")}`
    : "";
  return withSign(mantissa + "0".repeat(precision - digits) + suffix, value < 0 || Object.is(value, -0), specifier);
}

function formatGeneral(value: number, specifier: Specifier): string {
  const digits = Math.min(specifier.precision ?? 6, 20) || 1;
  const exponent = Number(value.toExponential(digits - 1).split("e")[1]);
  const isPlain = exponent >= -4 && exponent < digits;
  return formatReal(value, {
    ...specifier,
    conversion: isPlain ? "f" : "e",
    precision: digits - 1 - (isPlain ? exponent : 0),
  });
}

function withSign(digits: string, negative: boolean, { flags, width }: Specifier): string {
  const grouped = flags.includes(",")
    ? digits.replace(/^\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","))
    : digits;
  const positive = ["+", " "].find((sign) => flags.includes(sign)) ?? "";
  const [before, after] = negative && flags.includes("(") ? ["(", ")"] : [negative ? "-" : positive, ""];
  return before + (grouped + after).padStart(flags.includes("0") ? width - before.length : 0, "0");
}
