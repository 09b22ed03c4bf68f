import { fail } from "../errors.ts";
import { compare } from "./compare.ts";
import { convertToWhole, toText } from "./convert.ts";
import { methods } from "./signatures.ts";
import { checkBounds } from "./strings.ts";
import { Text } from "./text.ts";
import {
  Collection,
  distinct,
  type Entry,
  equals,
  type JavaMap,
  JavaObject,
  type Methods,
  type Value,
} from "./values.ts";

export function itemAt(items: readonly Value[], index: number): Value {
  checkBounds(index, index + 1, items.length);
  return items[index] ?? null;
}

export function includes(items: readonly Value[], wanted: Value): boolean {
  return items.some((item) => equals(item, wanted));
}

export function setOf(items: readonly Value[]): Collection {
  return new Collection(distinct(items), "Set");
}

export function collectionMethods({ items, kind }: Collection): Methods {
  if (kind === "Array") return methods({ "length()": () => items.length });
  if (kind === "Stream") return streamMethods(items);
  const common = methods({
    "size()": () => items.length,
    "isEmpty()": () => items.length === 0,
    "contains(any)": (item) => includes(items, item),
    "containsAll(items)": (others) => others.every((item) => includes(items, item)),
    "toArray()": () => new Collection(items, "Array"),
    "toArray(array)": () => new Collection(items, "Array"),
    "stream()": () => new Collection(items, "Stream"),
    "iterator()": () => iterator(items),
  });
  return kind === "Set" ? common : { ...common, ...listMethods(items) };
}

function listMethods(items: readonly Value[]): Methods {
  return methods({
    "get(int)": (index) => itemAt(items, index),
    "getFirst()": () => itemAt(items, 0),
    "getLast()": () => itemAt(items, items.length - 1),
    "indexOf(any)": (wanted) => items.findIndex((item) => equals(item, wanted)),
    "lastIndexOf(any)": (wanted) => items.findLastIndex((item) => equals(item, wanted)),
    "reversed()": () => new Collection(items.toReversed()),
    "subList(int, int)": (from, to) => {
      checkBounds(from, to, items.length);
      return new Collection(items.slice(from, to));
    },
  });
}

export function iterator(items: readonly Value[]): JavaObject {
  let next = 0;
  return new JavaObject("Iterator", { "hasNext()": () => next < items.length, "next()": () => itemAt(items, next++) });
}

/** What `Stream.collect` takes. */
export class Collector extends JavaObject {
  readonly collect: (items: readonly Value[]) => Value;

  constructor(collect: Collector["collect"]) {
    super("Collector", {});
    this.collect = collect;
  }
}

/** What `Stream.sorted` takes. */
export class Comparator extends JavaObject {
  readonly compare: typeof compare;

  constructor(order: typeof compare) {
    super("Comparator", {});
    this.compare = order;
  }
}

/** The language has no lambdas, so these are all the stream methods that an expression can use. */
function streamMethods(items: readonly Value[]): Methods {
  const stream = (kept: readonly Value[]): Collection => new Collection(kept, "Stream");
  const count = (wanted: number): number => (wanted < 0 ? fail("A count cannot be negative.") : wanted);
  return methods({
    "count()": () => BigInt(items.length),
    "distinct()": () => stream(distinct(items)),
    "sorted()": () => stream(items.toSorted(compare)),
    "sorted(any)": (order) =>
      order instanceof Comparator ? stream(items.toSorted(order.compare)) : fail("Expected a comparator."),
    "sum()": () => items.reduce<number>((sum, item) => (sum + Number(convertToWhole(item, 32))) | 0, 0),
    "limit(int)": (wanted) => stream(items.slice(0, count(wanted))),
    "skip(int)": (wanted) => stream(items.slice(count(wanted))),
    "findFirst()": () => optional(items[0] ?? null),
    "findAny()": () => optional(items[0] ?? null),
    "toList()": () => new Collection(items),
    "toArray()": () => new Collection(items, "Array"),
    "collect(any)": (collector) =>
      collector instanceof Collector ? collector.collect(items) : fail("Expected a collector."),
  });
}

export function optional(value: Value): JavaObject {
  const get = (): Value => value ?? fail("The Optional is empty.");
  const table = methods({
    "isPresent()": () => value !== null,
    "isEmpty()": () => value === null,
    "get()": get,
    "orElseThrow()": get,
    "orElse(any)": (other) => value ?? other,
  });
  const text = (): Text => Text.join(value === null ? ["Optional.empty"] : ["Optional[", toText(value), "]"]);
  return new JavaObject("Optional", table, { text });
}

export class MapEntry extends JavaObject {
  readonly pair: Entry;

  constructor(pair: Entry) {
    const text = (): Text => Text.join(pair.map(toText), "=");
    super("Map.Entry", { "getKey()": () => pair[0], "getValue()": () => pair[1] }, { text });
    this.pair = pair;
  }
}

export const mapEntry = (pair: Entry): MapEntry => new MapEntry(pair);

export function mapMethods(map: JavaMap): Methods {
  const values = (): Value[] => map.entries.map(([, value]) => value);
  return methods({
    "size()": () => map.entries.length,
    "isEmpty()": () => map.entries.length === 0,
    "get(any)": (key) => map.get(key),
    "getOrDefault(any, any)": (key, fallback) => (map.get(key) === undefined ? fallback : map.get(key)),
    "containsKey(any)": (key) => map.get(key) !== undefined,
    "containsValue(any)": (value) => includes(values(), value),
    "keySet()": () =>
      new Collection(
        map.entries.map(([key]) => key),
        "Set",
      ),
    // Not a List in Java, so a list setting does not spread it.
    "values()": () => new Collection(values(), "Set"),
    "entrySet()": () => new Collection(map.entries.map(mapEntry), "Set"),
  });
}
