import { fail } from "../errors.ts";
import { spend } from "../limits.ts";
import { toDouble, toText } from "./convert.ts";
import { Text } from "./text.ts";
import { Char, Collection, isNumeric, JavaMap, type Numeric, Real, typeName, type Value } from "./values.ts";

/** Brings two numbers to the wider of their types, as JavaScript values that compare correctly. */
export function widen(left: Numeric, right: Numeric): [number, number] | [bigint, bigint] {
  if (!(left instanceof Real || right instanceof Real)) return [BigInt(left), BigInt(right)];
  const round = isDouble(left) || isDouble(right) ? Number : Math.fround;
  return [round(toDouble(left)), round(toDouble(right))];
}

export function isDouble(value: Numeric): boolean {
  return value instanceof Real && !value.isFloat;
}

export function compareStrings(left: string, right: string): number {
  const shared = Math.min(left.length, right.length);
  spend(shared >> 4);
  for (let index = 0; index < shared; index++) {
    if (left[index] !== right[index]) return left.charCodeAt(index) - right.charCodeAt(index);
  }
  return left.length - right.length;
}

/** Java's natural order, with null first. */
export function compare(left: Value, right: Value): number {
  spend();
  if (left === null || right === null) return Number(left !== null) - Number(right !== null);
  if (isNumeric(left) && isNumeric(right)) {
    const [a, b] = widen(left, right);
    return Number(a > b) - Number(a < b);
  }
  if (typeof left === "boolean" && typeof right === "boolean") return Number(left) - Number(right);
  if (left instanceof Text && right instanceof Text) return compareStrings(left.value, right.value);
  if (left instanceof Char && right instanceof Char) return compareStrings(left.text.value, right.text.value);
  return fail(`Cannot compare ${typeName(left)} with ${typeName(right)}.`);
}

export function hashCode(value: Value): number {
  spend();
  if (value === null || typeof value === "number") return value ?? 0;
  if (typeof value === "boolean") return value ? 1231 : 1237;
  if (typeof value === "bigint") return Number(BigInt.asIntN(32, value ^ (value >> 32n)));
  if (value instanceof Real) {
    if (value.isFloat) return new Int32Array(Float32Array.of(value.value).buffer)[0] ?? 0;
    return hashCode(new BigInt64Array(Float64Array.of(value.value).buffer)[0] ?? 0n);
  }
  if (value instanceof JavaMap) return sum(value.entries.map(([key, item]) => hashCode(key) ^ hashCode(item)));
  if (value instanceof Collection) {
    const hashes = value.items.map(hashCode);
    return value.kind === "Set" ? sum(hashes) : hashes.reduce(mix, 1);
  }
  const text = toText(value).value;
  spend(text.length >> 2);
  return text.split("").reduce((hash, unit) => mix(hash, unit.charCodeAt(0)), 0);
}

const sum = (hashes: number[]): number => hashes.reduce((total, hash) => (total + hash) | 0, 0);
const mix = (hash: number, next: number): number => (Math.imul(hash, 31) + next) | 0;
