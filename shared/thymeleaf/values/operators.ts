// The operators outside `${…}`, which are Thymeleaf's own and differ from those within.
import { fail } from "../../spel/errors.ts";
import { compare } from "../../spel/java/compare.ts";
import { toDouble, toText } from "../../spel/java/convert.ts";
import { Text } from "../../spel/java/text.ts";
import { Char, equals, isNumeric, typeName, type Value } from "../../spel/java/values.ts";
import { Decimal } from "./decimal.ts";

/** Text that the expression itself spells or has joined. `+` never takes it for a number. */
export class LiteralText extends Text {
  static from({ value, userSpans }: Text): LiteralText {
    return new LiteralText(value, userSpans);
  }
}

/** All is true but null, false, zero, and the words false, off and no. */
export function isTrue(value: Value): boolean {
  if (value instanceof Text) return !/^(?:false|off|no)$/i.test(value.value.trim());
  if (value instanceof Decimal) return value.units !== 0n;
  return isNumeric(value) ? toDouble(value) !== 0 : value !== null && value !== false;
}

export function areEqual(left: Value, right: Value): boolean {
  const [one, other] = [Decimal.from(left), Decimal.from(right)];
  if (one && other) return one.compare(other) === 0;
  return equals(left instanceof Char ? left.text : left, right instanceof Char ? right.text : right);
}

export function applyOperator(operator: string, left: Value, right: Value): Value {
  if (operator === "==" || operator === "!=") return areEqual(left, right) === (operator === "==");
  const [one, other] = [Decimal.from(left), Decimal.from(right)];
  if (operator === "+" && (!one || !other || left instanceof LiteralText || right instanceof LiteralText))
    return LiteralText.from(Text.join([toText(left), toText(right)]));
  const isComparison = /^[<>]/.test(operator);
  if (one && other && !isComparison) return one.calculate(operator, other).simplest;
  if (!isComparison || left === null || right === null)
    fail(`The operator "${operator}" cannot combine ${typeName(left)} and ${typeName(right)}.`);
  const order = one && other ? one.compare(other) : compare(left, right);
  return order === 0 ? operator.endsWith("=") : order < 0 === operator.startsWith("<");
}
