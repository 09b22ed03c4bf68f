import { fail } from "../errors.ts";
import { spend } from "../limits.ts";
import { Collector, includes, MapEntry, mapEntry, optional, setOf } from "./collections.ts";
import { compare, hashCode } from "./compare.ts";
import { toText } from "./convert.ts";
import { methods } from "./signatures.ts";
import { checkBounds } from "./strings.ts";
import { Text } from "./text.ts";
import { Collection, distinct, type Entry, equals, JavaMap, type Methods, type Value } from "./values.ts";

const list = (items: readonly Value[] = []): Collection => new Collection(items);
const required = (value: Value): Value => value ?? fail("A value is null where null is not allowed.");

export function filled(count: number, item: Value): Value[] {
  if (count < 0) fail("A size cannot be negative.");
  spend(count);
  return Array.from({ length: count }, () => item);
}

function unique(items: readonly Value[]): readonly Value[] {
  return distinct(items).length === items.length ? items : fail("An item or key is given twice.");
}

/** `List.of` spreads an array, but not a list. */
function itemsOfOne(only: Value): readonly Value[] {
  return only instanceof Collection && only.kind === "Array" ? only.items : [required(only)];
}

export const listStatics = (): Methods =>
  methods({
    "of(any)": (only) => list(itemsOfOne(only)),
    "of(...any)": (items) => list(items.map(required)),
    "copyOf(items)": (items) => list(items.map(required)),
  });

export const setStatics = (): Methods =>
  methods({
    "of(any)": (only) => setOf(unique(itemsOfOne(only))),
    "of(...any)": (items) => setOf(unique(items.map(required))),
    "copyOf(items)": (items) => setOf(items.map(required)),
  });

function entryOf(entry: Value): Entry {
  return entry instanceof MapEntry ? entry.pair : fail("Expected a map entry.");
}

export const mapStatics = (): Methods =>
  methods({
    "of(...any)": (flat) => {
      const keys = unique(flat.filter((_, index) => index % 2 === 0));
      return new JavaMap(keys.map((key, index): Entry => [required(key), required(flat[2 * index + 1] ?? null)]));
    },
    "ofEntries(...any)": (entries) => new JavaMap(entries.map(entryOf)),
    "copyOf(map)": (map) => map,
    "entry(any, any)": (key, value) => mapEntry([key, value]),
  });

/** The constructors of a collection class, given how it arranges its items. */
export const collectionConstructors = (build: (items: readonly Value[]) => Collection) => (): Methods =>
  methods({ "new()": () => build([]), "new(items)": build });

export const mapConstructors = (arrange: (entries: Entry[]) => Entry[]) => (): Methods =>
  methods({ "new()": () => new JavaMap([]), "new(map)": (map) => new JavaMap(arrange(map.entries)) });

/** The order in which Java's hash table of these items would give them back. */
export function inHashOrder<T>(items: readonly T[], keyOf: (item: T) => Value, leastBuckets: number): T[] {
  const buckets = 2 ** Math.ceil(Math.log2(Math.max(Math.floor(items.length / 0.75) + 1, leastBuckets)));
  const bucketOf = (item: T): number => {
    const hash = hashCode(keyOf(item));
    return (hash ^ (hash >>> 16)) & (buckets - 1);
  };
  return items.toSorted((a, b) => bucketOf(a) - bucketOf(b));
}

function binarySearch(items: readonly Value[], wanted: Value): number {
  const at = items.findIndex((item) => compare(item, wanted) >= 0);
  if (at < 0) return -items.length - 1;
  return equals(items[at] ?? null, wanted) ? at : -at - 1;
}

function copyOfRange(items: readonly Value[], from: number, to: number): Collection {
  checkBounds(from, Math.min(to, items.length), items.length);
  const padding = filled(Math.max(0, to - items.length), typeof items[0] === "number" ? 0 : null);
  return new Collection([...items.slice(from, to), ...padding], "Array");
}

export const arraysStatics = (): Methods =>
  methods({
    "asList(...any)": list,
    "stream(array)": (items) => new Collection(items, "Stream"),
    "toString(array)": (items) => toText(list(items)),
    "deepToString(array)": (items) => toText(list(items)),
    "hashCode(array)": (items) => hashCode(list(items)),
    "equals(array, array)": (left, right) => equals(list(left), list(right)),
    "copyOf(array, int)": (items, length) => copyOfRange(items, 0, length),
    "binarySearch(array, any)": binarySearch,
    "copyOfRange(array, int, int)": copyOfRange,
  });

function extreme(items: readonly Value[], end: 0 | -1): Value {
  return items.toSorted(compare).at(end) ?? fail("The collection is empty.");
}

export const collectionsStatics = (): Methods =>
  methods({
    "EMPTY_LIST()": list,
    "emptyList()": list,
    "emptySet()": () => setOf([]),
    "emptyMap()": () => new JavaMap([]),
    "singleton(any)": (item) => setOf([item]),
    "singletonList(any)": (item) => list([item]),
    "singletonMap(any, any)": (key, value) => new JavaMap([[key, value]]),
    "nCopies(int, any)": (count, item) => list(filled(count, item)),
    "disjoint(items, items)": (left, right) => !left.some((item) => includes(right, item)),
    "frequency(items, any)": (items, wanted) => items.filter((item) => equals(item, wanted)).length,
    "indexOfSubList(items, items)": (items, part) =>
      [...items, null].findIndex((_, at) => equals(list(items.slice(at, at + part.length)), list(part))),
    "min(items)": (items) => extreme(items, 0),
    "max(items)": (items) => extreme(items, -1),
    "binarySearch(items, any)": binarySearch,
    "unmodifiableCollection(items)": list,
    "unmodifiableList(items)": list,
    "unmodifiableSet(items)": setOf,
    "unmodifiableMap(map)": (map) => map,
  });

export const objectsStatics = (): Methods =>
  methods({
    "equals(any, any)": equals,
    "deepEquals(any, any)": equals,
    "isNull(any)": (value) => value === null,
    "nonNull(any)": (value) => value !== null,
    "toString(any)": toText,
    "toString(any, nullable)": (value, fallback) => (value === null ? fallback : toText(value)),
    "hashCode(any)": hashCode,
    "hash(...any)": (items) => hashCode(list(items)),
    "requireNonNull(any)": required,
    "requireNonNull(any, string)": required,
    "requireNonNullElse(any, any)": (value, fallback) => required(value ?? fallback),
  });

export const optionalStatics = (): Methods =>
  methods({
    "of(any)": (value) => optional(required(value)),
    "ofNullable(any)": optional,
    "empty()": () => optional(null),
  });

function joining(separator: Text | string = "", prefix: Text | string = "", suffix: Text | string = ""): Collector {
  return new Collector((items) => Text.join([prefix, Text.join(items.map(toText), separator), suffix]));
}

export const collectorsStatics = (): Methods =>
  methods({
    "toList()": () => new Collector(list),
    "toSet()": () => new Collector(setOf),
    "joining()": joining,
    "joining(text)": joining,
    "joining(text, text, text)": joining,
  });
