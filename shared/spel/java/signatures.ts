import { convertToBoolean, convertToText, convertToWhole, parseReal, toDouble } from "./convert.ts";
import { Text } from "./text.ts";
import {
  Char,
  Collection,
  isNumeric,
  JavaMap,
  type Methods,
  Real,
  type Result,
  typeName,
  type Value,
} from "./values.ts";

/** The parameter types that a signature may name, and what the implementation receives for each. */
interface ParameterTypes {
  int: number;
  long: bigint;
  float: number;
  double: number;
  boolean: boolean;
  char: Char;
  string: string;
  /** A string with its origins, for methods that pass pieces of it on. */
  text: Text;
  /** As `text`, but null is allowed. */
  nullable: Text | null;
  items: readonly Value[];
  array: readonly Value[];
  map: JavaMap;
  locale: Value;
  any: Value;
}

type ParameterType = keyof ParameterTypes;
type Argument<Name> = Name extends ParameterType ? ParameterTypes[Name] : never;
type ArgumentList<Names> = Names extends ""
  ? []
  : Names extends `${infer First}, ${infer Rest}`
    ? [Argument<First>, ...ArgumentList<Rest>]
    : Names extends `...${infer Name}`
      ? [Argument<Name>[]]
      : [Argument<Names>];
type Arguments<Signature> = Signature extends `${string}(${infer Names})` ? ArgumentList<Names> : never;

/** Types each implementation's parameters from its signature. A last `...type` arrives as one array. */
export function methods<Signature extends string>(
  table: { [Each in Signature]: (...args: Arguments<Each>) => Result },
): Methods {
  return table as unknown as Methods;
}

// How far an argument is from a parameter's type. The overload with the lowest sum wins.
const EXACT = 0;
const WIDENED = 1;
const CONVERTED = 10;
const FORCED = 100;
const UNFIT = Number.POSITIVE_INFINITY;

const isScalar = (value: Value): boolean => isNumeric(value) || typeof value === "boolean" || value instanceof Char;

function numberDistance(value: Value, wantedRank: number): number {
  if (!isNumeric(value)) return value instanceof Text || value instanceof Char ? FORCED + wantedRank : UNFIT;
  const rank = value instanceof Real ? (value.isFloat ? 2 : 3) : Number(typeof value === "bigint");
  return rank <= wantedRank ? (wantedRank - rank) * WIDENED : FORCED;
}

function textDistance(value: Value): number {
  if (value instanceof Text) return EXACT;
  if (isScalar(value)) return CONVERTED;
  return value === null || value instanceof JavaMap ? UNFIT : FORCED;
}

function itemsDistance(value: Value, wantsArray: boolean): number {
  if (value instanceof Collection) return (value.kind === "Array") === wantsArray ? EXACT : CONVERTED;
  return value instanceof Text && !wantsArray ? FORCED : UNFIT;
}

const toReal = (value: Value): number => (isNumeric(value) ? toDouble(value) : parseReal(convertToText(value).value));

function toItems(value: Value): readonly Value[] {
  if (value instanceof Collection) return value.items;
  const text = convertToText(value);
  return text.length === 0 ? [] : text.value.split(",").map((item) => Text.of(item, text.fromUser).trim());
}

const PARAMETERS: Record<ParameterType, { distance(value: Value): number; convert(value: Value): unknown }> = {
  int: { distance: (value) => numberDistance(value, 0), convert: (value) => Number(convertToWhole(value, 32)) },
  long: { distance: (value) => numberDistance(value, 1), convert: (value) => convertToWhole(value, 64) },
  float: { distance: (value) => numberDistance(value, 2), convert: (value) => Math.fround(toReal(value)) },
  double: { distance: (value) => numberDistance(value, 3), convert: toReal },
  boolean: {
    distance: (value) => (typeof value === "boolean" ? EXACT : value instanceof Text ? FORCED : UNFIT),
    convert: convertToBoolean,
  },
  char: {
    distance: (value) =>
      value instanceof Char ? EXACT : value instanceof Text && value.length === 1 ? CONVERTED : UNFIT,
    convert: (value) => new Char(convertToText(value)),
  },
  string: { distance: textDistance, convert: (value) => convertToText(value).value },
  text: { distance: textDistance, convert: convertToText },
  nullable: {
    distance: (value) => (value === null ? EXACT : textDistance(value)),
    convert: (value) => (value === null ? null : convertToText(value)),
  },
  items: { distance: (value) => itemsDistance(value, false), convert: toItems },
  array: { distance: (value) => itemsDistance(value, true), convert: toItems },
  map: { distance: (value) => (value instanceof JavaMap ? EXACT : UNFIT), convert: (value) => value },
  locale: { distance: (value) => (typeName(value) === "Locale" ? EXACT : UNFIT), convert: (value) => value },
  any: { distance: () => WIDENED, convert: (value) => value },
};

interface Candidate {
  distance: number;
  call(): Result;
}

function bind(signature: string, implementation: Methods[string], given: readonly Value[]): Candidate | undefined {
  const names = (signature.slice(signature.indexOf("(")).match(/\w+/g) ?? []) as ParameterType[];
  const variadic = signature.includes("...") ? names.pop() : undefined;
  if (variadic ? given.length < names.length : given.length !== names.length) return undefined;
  const extra = given.slice(names.length);
  const [only] = extra;
  const spreads = extra.length === 1 && only instanceof Collection;
  const args = [...given.slice(0, names.length), ...(spreads ? only.items : extra)];
  const parameterAt = (index: number): (typeof PARAMETERS)["any"] => PARAMETERS[names[index] ?? variadic ?? "any"];
  return {
    distance: args.reduce<number>(
      (sum, arg, index) => sum + parameterAt(index).distance(arg),
      variadic ? CONVERTED : 0,
    ),
    call() {
      const converted = args.map((arg, index) => parameterAt(index).convert(arg));
      if (variadic) converted.push(converted.splice(names.length));
      return implementation(...(converted as never[]));
    },
  };
}

/** The overload of `name` that fits the arguments best, ready to call. */
export function findOverload(table: Methods, name: string, args: readonly Value[]): (() => Result) | undefined {
  const prefix = `${name}(`;
  let best: Candidate | undefined;
  for (const signature of Object.keys(table)) {
    const implementation = signature.startsWith(prefix) && table[signature];
    const candidate = implementation && bind(signature, implementation, args);
    if (candidate && candidate.distance < (best?.distance ?? UNFIT)) best = candidate;
  }
  return best?.call;
}
