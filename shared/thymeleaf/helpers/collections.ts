import { fail } from "../../spel/errors.ts";
import { Comparator, includes, setOf } from "../../spel/java/collections.ts";
import { compare } from "../../spel/java/compare.ts";
import { methods } from "../../spel/java/signatures.ts";
import { Text } from "../../spel/java/text.ts";
import {
  Collection,
  holdsUserText,
  JavaMap,
  type Methods,
  type Result,
  typeName,
  type Value,
} from "../../spel/java/values.ts";
import { Decimal } from "../values/decimal.ts";
import { isTrue } from "../values/operators.ts";

/** Spring reads a text as a list with commas. */
export function itemsOf(value: Value): readonly Value[] {
  if (value instanceof Text)
    return value.length === 0 ? [] : value.value.split(",").map((item) => Text.of(item, value.fromUser).trim());
  return value instanceof Collection
    ? value.items
    : fail(`Expected a list, a set or an array, but got ${typeName(value)}.`);
}

const mapOf = (value: Value): JavaMap =>
  value instanceof JavaMap ? value : fail(`Expected a map, but got ${typeName(value)}.`);

/** Adds `arrayTrim`, `listTrim` and `setTrim` for `trim`, and so on: each applies the method to every item. */
export function forEachKind(table: Methods): Methods {
  const all = { ...table };
  for (const [signature, method] of Object.entries(table)) {
    for (const kind of ["Array", "List", "Set"] as const) {
      const name = kind.toLowerCase() + signature.charAt(0).toUpperCase() + signature.slice(1);
      all[name] = (target: Value, ...rest: unknown[]) => {
        if (target === null) return null;
        const results = itemsOf(target).map((item) => {
          const result = (method as (...args: unknown[]) => Result)(item, ...rest) ?? null;
          return typeof result === "string" ? Text.of(result, holdsUserText(item)) : result;
        });
        return kind === "Set" ? setOf(results) : new Collection(results, kind);
      };
    }
  }
  return all;
}

const commonHelpers = (size: string): Methods => ({
  [`${size}(any)`]: (target: Value) => itemsOf(target).length,
  ...methods({
    "isEmpty(any)": (target) => target === null || itemsOf(target).length === 0,
    "contains(any, any)": (target, item) => includes(itemsOf(target), item),
    "containsAll(any, items)": (target, items) => items.every((item) => includes(itemsOf(target), item)),
  }),
});

export const listHelpers = (): Methods => ({
  ...commonHelpers("size"),
  ...methods({
    "toList(any)": (target) => new Collection(itemsOf(target)),
    "sort(any)": (target) => new Collection(itemsOf(target).toSorted(compare)),
    "sort(any, any)": (target, order) =>
      order instanceof Comparator
        ? new Collection(itemsOf(target).toSorted(order.compare))
        : fail("Expected a comparator."),
  }),
});

export const setHelpers = (): Methods => ({
  ...commonHelpers("size"),
  ...methods({ "toSet(any)": (target) => setOf(itemsOf(target)) }),
});

export const arrayHelpers = (): Methods => ({
  ...commonHelpers("length"),
  ...Object.fromEntries(
    ["", "String", "Integer", "Long", "Double", "Float", "Boolean"].map((type) => [
      `to${type}Array(any)`,
      (target: Value) => new Collection(itemsOf(target), "Array"),
    ]),
  ),
});

export function mapHelpers(): Methods {
  const values = (map: Value): Value[] => mapOf(map).entries.map(([, value]) => value);
  return methods({
    "size(any)": (map) => values(map).length,
    "isEmpty(any)": (map) => map === null || values(map).length === 0,
    "containsKey(any, any)": (map, key) => mapOf(map).get(key) !== undefined,
    "containsAllKeys(any, items)": (map, keys) => keys.every((key) => mapOf(map).get(key) !== undefined),
    "containsValue(any, any)": (map, value) => includes(values(map), value),
    "containsAllValues(any, items)": (map, wanted) => wanted.every((value) => includes(values(map), value)),
  });
}

export const boolHelpers = (): Methods => ({
  ...forEachKind(methods({ "isTrue(any)": isTrue, "isFalse(any)": (value) => !isTrue(value) })),
  ...Object.fromEntries(
    ["array", "list", "set"].flatMap((kind) => [
      [`${kind}And(any)`, (target: Value) => itemsOf(target).every(isTrue)],
      [`${kind}Or(any)`, (target: Value) => itemsOf(target).some(isTrue)],
    ]),
  ),
});

export const objectHelpers = (): Methods =>
  forEachKind(methods({ "nullSafe(any, any)": (value, other) => value ?? other }));

export const toNumber = (value: Value): Decimal =>
  Decimal.from(value) ?? fail(`Expected a number, but got ${typeName(value)}.`);

export function aggregateHelpers(): Methods {
  const over = (target: Value, finish: (sum: Decimal, count: number) => Decimal): Value => {
    const items = itemsOf(target).map(toNumber);
    return items.length === 0
      ? null
      : finish(
          items.reduce((sum, item) => sum.calculate("+", item)),
          items.length,
        ).simplest;
  };
  return methods({
    "sum(any)": (target) => over(target, (sum) => sum),
    "avg(any)": (target) => over(target, (sum, count) => sum.calculate("/", toNumber(count))),
  });
}
