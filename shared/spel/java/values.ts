import { spend } from "../limits.ts";
import { Text } from "./text.ts";

/** All that an expression can hold. A `number` is an Integer and a `bigint` a Long. No JavaScript object gets in. */
export type Value = null | boolean | Numeric | Text | Char | Collection | JavaMap | JavaObject;
export type Numeric = number | bigint | Real;

/** What a method may return. A plain string counts as the user's if anything that went into the call did. */
export type Result = Value | string | undefined;

/** Implementations by signature, such as `substring(int, int)`. */
export type Methods = Record<string, (...args: never[]) => Result>;

/** A Double or a Float. */
export class Real {
  readonly value: number;
  readonly isFloat: boolean;

  constructor(value: number, isFloat = false) {
    this.value = isFloat ? Math.fround(value) : value;
    this.isFloat = isFloat;
  }
}

export class Char {
  readonly text: Text;

  constructor(text: Text) {
    this.text = text;
  }
}

export class Collection {
  readonly items: readonly Value[];
  readonly kind: "List" | "Set" | "Array" | "Stream";
  /** Set on the bytes of a user's text, which as numbers have no origin of their own. */
  readonly fromUser: boolean;

  constructor(items: readonly Value[], kind: Collection["kind"] = "List", fromUser = false) {
    spend(items.length);
    this.items = items;
    this.kind = kind;
    this.fromUser = fromUser;
  }
}

export type Entry = readonly [key: Value, value: Value];

/** Keeps its entries in the order in which they were added. */
export class JavaMap {
  readonly #entries = new Map<unknown, Entry>();

  constructor(entries: readonly Entry[]) {
    spend(entries.length);
    for (const entry of entries) this.#entries.set(identity(entry[0]), entry);
  }

  get entries(): Entry[] {
    spend(this.#entries.size);
    return [...this.#entries.values()];
  }

  get(key: Value): Value | undefined {
    return this.#entries.get(identity(key))?.[1];
  }
}

interface ObjectTraits {
  /** What `toString` gives. Two objects of one type are equal when this is. */
  text?: () => Text;
  /** What selection and projection run over. */
  items?: () => Value[];
  /** Properties whose names are not known in advance. Undefined leaves it to the getters. */
  property?: (name: string) => Value | undefined;
  fromUser?: boolean;
}

/** Any other object: it offers the methods that it lists, and nothing else. */
export class JavaObject {
  readonly type: string;
  readonly methods: Methods;
  readonly traits: ObjectTraits;

  constructor(type: string, methods: Methods, traits: ObjectTraits = {}) {
    this.type = type;
    this.methods = methods;
    this.traits = traits;
  }
}

export function isNumeric(value: Value): value is Numeric {
  return typeof value === "number" || typeof value === "bigint" || value instanceof Real;
}

export function typeName(value: Value): string {
  if (value === null) return "null";
  if (typeof value === "boolean") return "Boolean";
  if (typeof value === "number") return "Integer";
  if (typeof value === "bigint") return "Long";
  if (value instanceof Real) return value.isFloat ? "Float" : "Double";
  if (value instanceof Text) return "String";
  if (value instanceof Char) return "Character";
  if (value instanceof Collection) return value.kind;
  return value instanceof JavaMap ? "Map" : value.type;
}

/** A string that two values share exactly when Java's `equals` holds between them. */
function identity(value: Value): string {
  const content = contentOf(value);
  spend(1 + (content.length >> 6));
  return `${typeName(value)}:${content.length}:${content}`;
}

function contentOf(value: Value): string {
  if (value instanceof Text) return value.value;
  if (value instanceof Char) return value.text.value;
  if (value instanceof Real) return Object.is(value.value, -0) ? "-0" : String(value.value);
  if (value instanceof JavaObject) return value.traits.text?.().value ?? "";
  if (value instanceof JavaMap)
    return value.entries
      .map((entry) => entry.map(identity).join())
      .sort()
      .join();
  if (!(value instanceof Collection)) return String(value);
  const items = value.items.map(identity);
  return (value.kind === "Set" ? items.sort() : items).join();
}

export function equals(left: Value, right: Value): boolean {
  return identity(left) === identity(right);
}

export function distinct(items: readonly Value[]): Value[] {
  return new JavaMap(items.map((item) => [item, null])).entries.map(([item]) => item);
}

export function holdsUserText(value: Value): boolean {
  spend();
  if (value instanceof Text) return value.fromUser;
  if (value instanceof Char) return value.text.fromUser;
  if (value instanceof Collection) return value.fromUser || value.items.some(holdsUserText);
  if (value instanceof JavaMap) return value.entries.some((entry) => entry.some(holdsUserText));
  return value instanceof JavaObject && value.traits.fromUser === true;
}

/** Converts JSON-like data, as Jackson would read it. */
export function fromPlain(data: unknown, fromUser = false): Value {
  if (typeof data === "string") return Text.of(data, fromUser);
  if (typeof data === "boolean" || typeof data === "bigint") return data;
  if (typeof data === "number") {
    if (!Number.isSafeInteger(data)) return new Real(data);
    return data === (data | 0) ? data : BigInt(data);
  }
  if (typeof data !== "object" || data === null) return null;
  if (data instanceof JavaObject || data instanceof Text || data instanceof Collection || data instanceof JavaMap)
    return data;
  if (Array.isArray(data)) return new Collection(data.map((item) => fromPlain(item, fromUser)));
  return new JavaMap(Object.entries(data).map(([key, item]) => [Text.of(key, fromUser), fromPlain(item, fromUser)]));
}
