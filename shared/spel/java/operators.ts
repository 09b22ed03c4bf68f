import { fail } from "../errors.ts";
import { isInstance } from "./classes.ts";
import { compare, isDouble, widen } from "./compare.ts";
import { castToWhole, convertToText, toDouble, toText } from "./convert.ts";
import { matches } from "./regex/operations.ts";
import { repeatText } from "./strings.ts";
import { Text } from "./text.ts";
import { Collection, equals, isNumeric, JavaMap, type Numeric, Real, typeName, type Value } from "./values.ts";

export function applyUnary(operator: string, operand: Value): Value {
  if (!isNumeric(operand)) fail(`The operator "${operator}" needs a number, but got ${typeName(operand)}.`);
  return operator === "-" ? calculate("-", 0, operand) : operand;
}

/** Every binary operator but `and` and `or`, which skip their right side. */
export function applyBinary(operator: string, left: Value, right: Value): Value {
  switch (operator) {
    case "==":
    case "!=":
      return areEqual(left, right) === (operator === "==");
    case "<":
    case "<=":
    case ">":
    case ">=":
      return isOrdered(operator, left, right);
    case "instanceof":
      return isInstance(left, right);
    case "matches":
      if (left === null || !(right instanceof Text))
        fail('"matches" needs text on both sides, and got null or another type.');
      return matches(convertToText(left).value, right.value);
    case "between": {
      const [low, high, ...more] = right instanceof Collection ? right.items : [];
      if (low === undefined || high === undefined || more.length > 0) fail('"between" needs a list of two bounds.');
      return compare(left, low) >= 0 && compare(left, high) <= 0;
    }
    default:
      return isNumeric(left) && isNumeric(right)
        ? calculate(operator, left, right)
        : combineText(operator, left, right);
  }
}

function areEqual(left: Value, right: Value): boolean {
  if (!isNumeric(left) || !isNumeric(right)) return equals(left, right);
  const [a, b] = widen(left, right);
  return a === b;
}

function isOrdered(operator: string, left: Value, right: Value): boolean {
  if ([left, right].some((side) => side instanceof Real && Number.isNaN(side.value))) return false;
  const order = compare(left, right);
  return order === 0 ? operator.endsWith("=") : order < 0 === operator.startsWith("<");
}

function combineText(operator: string, left: Value, right: Value): Text {
  if (operator === "+" && (left instanceof Text || right instanceof Text)) {
    return Text.join([left, right].map((side) => (side instanceof JavaMap ? toText(side) : convertToText(side))));
  }
  if (left instanceof Text && typeof right === "number") {
    if (operator === "*") return repeatText(left, right);
    if (operator === "-" && left.length === 1) {
      return Text.of(String.fromCharCode(left.value.charCodeAt(0) - right), left.fromUser);
    }
  }
  return fail(`The operator "${operator}" cannot combine ${typeName(left)} and ${typeName(right)}.`);
}

function calculate(operator: string, left: Numeric, right: Numeric): Numeric {
  if (operator === "^") return power(left, right);
  const [a, b] = widen(left, right);
  if (typeof a === "number") return new Real(arithmetic(operator, a, Number(b)), !isDouble(left) && !isDouble(right));
  if (b === 0n && (operator === "/" || operator === "%")) fail("Division by zero.");
  const result = arithmetic(operator, a, BigInt(b));
  return typeof left === "number" && typeof right === "number"
    ? Number(castToWhole(result, 32))
    : castToWhole(result, 64);
}

function arithmetic<T extends number | bigint>(operator: string, left: T, right: T): T {
  // The operators treat two bigints and two numbers alike, which the type system cannot say.
  const [a, b] = [left as number, right as number];
  if (operator === "+") return (a + b) as T;
  if (operator === "-") return (a - b) as T;
  if (operator === "*") return (a * b) as T;
  return (operator === "/" ? a / b : a % b) as T;
}

function power(base: Numeric, exponent: Numeric): Numeric {
  const result = new Real(toDouble(base) ** toDouble(exponent));
  if (base instanceof Real || exponent instanceof Real) return result;
  const isLong = result.value >= 2 ** 31 || typeof base === "bigint" || typeof exponent === "bigint";
  return isLong ? castToWhole(result, 64) : Number(castToWhole(result, 32));
}
