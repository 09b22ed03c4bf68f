import { fail } from "../errors.ts";
import { compare, hashCode } from "./compare.ts";
import { castToWhole, checkRange, convertToWhole, parseReal, parseWhole, toDouble, toText } from "./convert.ts";
import { methods } from "./signatures.ts";
import { type Methods, type Numeric, Real } from "./values.ts";

export function numberMethods(value: Numeric): Methods {
  return methods({
    "byteValue()": () => Number(BigInt.asIntN(8, castToWhole(value, 32))),
    "shortValue()": () => Number(BigInt.asIntN(16, castToWhole(value, 32))),
    "intValue()": () => Number(castToWhole(value, 32)),
    "longValue()": () => castToWhole(value, 64),
    "floatValue()": () => new Real(toDouble(value), true),
    "doubleValue()": () => new Real(toDouble(value)),
    "isNaN()": () => Number.isNaN(toDouble(value)),
    "isInfinite()": () => Math.abs(toDouble(value)) === Number.POSITIVE_INFINITY,
    "compareTo(any)": (other) => compare(value, other),
  });
}

export const wrap = (value: bigint, bits: 32 | 64): Numeric =>
  bits === 32 ? Number(BigInt.asIntN(32, value)) : BigInt.asIntN(64, value);
export const least = (a: bigint, b: bigint): bigint => (a < b ? a : b);
export const greatest = (a: bigint, b: bigint): bigint => (a > b ? a : b);

/** The static members of `Integer` (32 bits) and `Long` (64). */
export function wholeStatics(bits: 32 | 64): Methods {
  const box = (value: bigint): Numeric => wrap(value, bits);
  const parse = (text: string, radix = 10): Numeric => box(parseWhole(text, radix, bits));
  const unsigned = (value: bigint, radix: number): string => BigInt.asUintN(bits, value).toString(radix);
  const parser = bits === 32 ? "parseInt" : "parseLong";
  return {
    [`${parser}(string)`]: parse,
    [`${parser}(string, int)`]: parse,
    ...methods({
      "MAX_VALUE()": () => box((1n << BigInt(bits - 1)) - 1n),
      "MIN_VALUE()": () => box(1n << BigInt(bits - 1)),
      "SIZE()": () => bits,
      "BYTES()": () => bits / 8,
      "new(string)": parse,
      "new(long)": (value) => box(checkRange(value, bits)),
      "valueOf(string)": parse,
      "valueOf(string, int)": parse,
      "valueOf(long)": (value) => box(checkRange(value, bits)),
      "decode(text)": (text) =>
        box(/^-?0\d/.test(text.value) ? parseWhole(text.value, 8, bits) : convertToWhole(text, bits)),
      "toString(long)": (value) => String(value),
      "toString(long, int)": (value, radix) => value.toString(radix >= 2 && radix <= 36 ? radix : 10),
      "toBinaryString(long)": (value) => unsigned(value, 2),
      "toOctalString(long)": (value) => unsigned(value, 8),
      "toHexString(long)": (value) => unsigned(value, 16),
      "toUnsignedString(long)": (value) => unsigned(value, 10),
      "toUnsignedLong(long)": (value) => BigInt.asUintN(bits, value),
      "bitCount(long)": (value) => unsigned(value, 2).replaceAll("0", "").length,
      "numberOfLeadingZeros(long)": (value) => bits - unsigned(value, 2).replace(/^0/, "").length,
      "numberOfTrailingZeros(long)": (value) => (value === 0n ? bits : unsigned(value & -value, 2).length - 1),
      "highestOneBit(long)": (value) => box(value && 1n << BigInt(unsigned(value, 2).length - 1)),
      "lowestOneBit(long)": (value) => box(value & -value),
      "remainderUnsigned(long, long)": (a, b) => box(floorMod(BigInt.asUintN(bits, a), BigInt.asUintN(bits, b))),
      "hashCode(long)": (value) => hashCode(box(value)),
      "signum(long)": (value) => compare(value, 0),
      "compare(long, long)": compare,
      "min(long, long)": (a, b) => box(least(a, b)),
      "max(long, long)": (a, b) => box(greatest(a, b)),
      "sum(long, long)": (a, b) => box(a + b),
    }),
  };
}

/** The static members of `Byte` and `Short`, whose values are held as Integers. */
export function narrowStatics(name: string, bits: 8 | 16): Methods {
  const bound = 2 ** (bits - 1);
  const parse = (text: string): number => {
    const value = Number(parseWhole(text, 10, 32));
    return value >= -bound && value < bound ? value : fail(`The number is too large for a ${name}.`);
  };
  return {
    "MAX_VALUE()": () => bound - 1,
    "MIN_VALUE()": () => -bound,
    [`parse${name}(string)`]: parse,
    "valueOf(string)": parse,
  };
}

/** The static members of `Float` and `Double`. */
export function realStatics(isFloat: boolean): Methods {
  const box = (value: number): Real => new Real(value, isFloat);
  const parse = (text: string): Real => box(parseReal(text));
  return {
    [`${isFloat ? "parseFloat" : "parseDouble"}(string)`]: parse,
    ...methods({
      "MAX_VALUE()": () => box(isFloat ? 3.4028235e38 : Number.MAX_VALUE),
      "MIN_VALUE()": () => box(isFloat ? 1.4e-45 : Number.MIN_VALUE),
      "POSITIVE_INFINITY()": () => box(Number.POSITIVE_INFINITY),
      "NEGATIVE_INFINITY()": () => box(Number.NEGATIVE_INFINITY),
      "NaN()": () => box(Number.NaN),
      "new(string)": parse,
      "new(double)": box,
      "valueOf(string)": parse,
      "valueOf(double)": box,
      "toString(double)": (value) => toText(box(value)),
      "isNaN(double)": Number.isNaN,
      "isFinite(double)": Number.isFinite,
      "isInfinite(double)": (value) => Math.abs(value) === Number.POSITIVE_INFINITY,
      "compare(double, double)": (a, b) => compare(box(a), box(b)),
      "min(double, double)": (a, b) => box(Math.min(a, b)),
      "max(double, double)": (a, b) => box(Math.max(a, b)),
      "sum(double, double)": (a, b) => box(a + b),
    }),
  };
}

export function floorMod(a: bigint, b: bigint): bigint {
  return b === 0n ? fail("Division by zero.") : ((a % b) + b) % b;
}
