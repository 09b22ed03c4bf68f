import { fail } from "../../spel/errors.ts";
import { methods } from "../../spel/java/signatures.ts";
import { Collection, type Methods, type Value } from "../../spel/java/values.ts";
import { checkTextLength, spend } from "../../spel/limits.ts";
import { forEachKind, toNumber } from "./collections.ts";

const POINTS = new Map(Object.entries({ POINT: ".", COMMA: ",", WHITESPACE: " ", NONE: "" }));

const point = (name: string, usual: string): string =>
  name === "DEFAULT" ? usual : (POINTS.get(name) ?? fail("A separator is POINT, COMMA, WHITESPACE, NONE or DEFAULT."));

function format(value: Value, width: number, thousands: string, scale: number, decimal: string): string | null {
  if (value === null) return null;
  if (scale < 0 || scale > 100) fail("A number has 0 to 100 decimals.");
  checkTextLength(width * 1000);
  const [, sign, whole = "", fraction] =
    /^(-?)0?(\d*)\.?(\d*)$/.exec(toNumber(value).round(scale, "even").toString()) ?? [];
  const grouped = whole.padStart(width, "0").replace(/\B(?=(?:\d{3})+$)/g, point(thousands, ","));
  return sign + (fraction ? grouped + point(decimal, ".") + fraction : grouped || "0");
}

function sequence(from: number, to: number, step = from <= to ? 1 : -1): Collection {
  if (step === 0) fail("A sequence needs a step other than 0.");
  const length = Math.max(0, Math.floor((to - from) / step) + 1);
  spend(length);
  return new Collection(
    Array.from({ length }, (_, index) => from + index * step),
    "Array",
  );
}

export const numberHelpers = (): Methods => ({
  ...forEachKind(
    methods({
      "formatInteger(any, int)": (value, width) => format(value, width, "NONE", 0, "POINT"),
      "formatInteger(any, int, string)": (value, width, thousands) => format(value, width, thousands, 0, "POINT"),
      "formatDecimal(any, int, int)": (value, width, scale) => format(value, width, "NONE", scale, "POINT"),
      "formatDecimal(any, int, int, string)": (value, width, scale, decimal) =>
        format(value, width, "NONE", scale, decimal),
      "formatDecimal(any, int, string, int, string)": format,
      "formatPercent(any, int, int)": (value, width, scale) =>
        value === null
          ? null
          : `${format(toNumber(value).calculate("*", toNumber(100)), width, "COMMA", scale, "POINT")}%`,
    }),
  ),
  ...methods({ "sequence(int, int)": sequence, "sequence(int, int, int)": sequence }),
});
