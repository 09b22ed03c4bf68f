import { fail } from "../errors.ts";
import { convertToBoolean, convertToText, convertToWhole, parseReal } from "./convert.ts";
import { substring } from "./strings.ts";
import { Text } from "./text.ts";
import { filled } from "./util.ts";
import { Char, Collection, Real, type Value } from "./values.ts";

/** By an array's item type: its blank item, and how a given one is converted. */
const ARRAY_TYPES = new Map<string, [blank: Value, convert: (item: Value) => Value]>([
  ["Object", [null, (item) => item]],
  ["String", [null, (item) => (item === null ? null : convertToText(item))]],
  ["int", [0, (item) => Number(convertToWhole(item, 32))]],
  ["Integer", [null, (item) => Number(convertToWhole(item, 32))]],
  ["byte", [0, (item) => Number(BigInt.asIntN(8, convertToWhole(item, 32)))]],
  ["char", [new Char(new Text("\0")), (item) => new Char(substring(convertToText(item), 0, 1))]],
  ["long", [0n, (item) => convertToWhole(item, 64)]],
  ["double", [new Real(0), (item) => new Real(parseReal(convertToText(item).value))]],
  ["boolean", [false, convertToBoolean]],
]);

export function newArray(type: string, size: Value | undefined, items: Value[] | undefined): Collection {
  const [blank, convert] =
    ARRAY_TYPES.get(type.replace("java.lang.", "")) ?? fail(`Arrays of ${type} are not available.`);
  const length = size === undefined ? (items?.length ?? 0) : Number(convertToWhole(size, 32));
  if (items && items.length !== length) fail("The array's size and its items disagree.");
  return new Collection(items?.map(convert) ?? filled(length, blank), "Array");
}
