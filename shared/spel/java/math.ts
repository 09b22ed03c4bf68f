import { castToWhole, checkRange } from "./convert.ts";
import { floorMod, greatest, least, wrap } from "./numbers.ts";
import { methods } from "./signatures.ts";
import { type Methods, Real } from "./values.ts";

const magnitude = (value: bigint): bigint => greatest(value, -value);

function wholeMath(type: "int" | "long", bits: 32 | 64): Methods {
  const exact = (value: bigint): bigint => checkRange(value, bits);
  const functions: Record<string, (a: bigint, b: bigint) => bigint> = {
    "abs(_)": magnitude,
    "absExact(_)": (a) => exact(magnitude(a)),
    "negateExact(_)": (a) => exact(-a),
    "incrementExact(_)": (a) => exact(a + 1n),
    "decrementExact(_)": (a) => exact(a - 1n),
    "min(_, _)": least,
    "max(_, _)": greatest,
    "floorMod(_, _)": floorMod,
    "floorDiv(_, _)": (a, b) => (a - floorMod(a, b)) / b,
    "addExact(_, _)": (a, b) => exact(a + b),
    "subtractExact(_, _)": (a, b) => exact(a - b),
    "multiplyExact(_, _)": (a, b) => exact(a * b),
  };
  return Object.fromEntries(
    Object.entries(functions).map(([signature, apply]) => [
      signature.replaceAll("_", type),
      (a: number | bigint, b: number | bigint = 0) => wrap(apply(BigInt(a), BigInt(b)), bits),
    ]),
  );
}

function realMath(type: "float" | "double", functions: Record<string, (a: number, b: number) => number>): Methods {
  return Object.fromEntries(
    Object.entries(functions).map(([name, apply]) => [
      `${name}(${apply.length === 1 ? type : `${type}, ${type}`})`,
      (a: number, b: number) => new Real(apply(a, b), type === "float"),
    ]),
  );
}

export function mathStatics(): Methods {
  const { abs, min, max, sign, floor, ceil, sqrt, cbrt, pow, exp, log, log10, log1p, hypot } = Math;
  const { sin, cos, tan, asin, acos, atan, atan2, sinh, cosh, tanh } = Math;
  const anyReal = {
    abs,
    signum: sign,
    min: (a: number, b: number) => min(a, b),
    max: (a: number, b: number) => max(a, b),
  };
  return {
    ...wholeMath("int", 32),
    ...wholeMath("long", 64),
    ...realMath("float", anyReal),
    ...realMath("double", { ...anyReal, floor, ceil, sqrt, cbrt, pow, exp, log, log10, log1p }),
    ...realMath("double", { sin, cos, tan, asin, acos, atan, atan2, sinh, cosh, tanh }),
    ...methods({
      "PI()": () => new Real(Math.PI),
      "E()": () => new Real(Math.E),
      "hypot(double, double)": (a, b) => new Real(hypot(a, b)),
      "copySign(double, double)": (a, b) => new Real(b < 0 || Object.is(b, -0) ? -abs(a) : abs(a)),
      "toRadians(double)": (value) => new Real(value * (Math.PI / 180)),
      "toDegrees(double)": (value) => new Real(value * (180 / Math.PI)),
      "rint(double)": (value) => new Real(abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value)),
      "round(float)": (value) => Number(castToWhole(new Real(Math.round(value)), 32)),
      "round(double)": (value) => castToWhole(new Real(Math.round(value)), 64),
      "toIntExact(long)": (value) => Number(checkRange(value, 32)),
      "random()": () => new Real(Math.random()),
    }),
  };
}
