import { isRecord } from "../../base/is-record.ts";
import { fail } from "../errors.ts";
import { iterator, mapEntry } from "../java/collections.ts";
import { castToWhole, toText } from "../java/convert.ts";
import { methods } from "../java/signatures.ts";
import { Text } from "../java/text.ts";
import { Collection, fromPlain, JavaObject, type Methods, Real, type Value } from "../java/values.ts";
import { spend } from "../limits.ts";
import { own } from "./bean.ts";

/** Jackson's `JsonNode` over parsed JSON. Undefined data is its "missing node". */
export class JsonNode extends JavaObject {
  readonly #data: unknown;

  constructor(data: unknown) {
    super(
      "JsonNode",
      { ...navigation(data), ...conversions(data), ...predicates(data) },
      {
        fromUser: true,
        text: () => serialise(data),
        items: () => childrenOf(data),
      },
    );
    spend(10);
    this.#data = data;
  }

  get isArray(): boolean {
    return Array.isArray(this.#data);
  }

  get children(): JsonNode[] {
    return childrenOf(this.#data);
  }

  asText(): Text {
    return asText(this.#data);
  }
}

const isContainer = (data: unknown): data is object => typeof data === "object" && data !== null;
const valuesOf = (data: unknown): unknown[] => (isContainer(data) ? Object.values(data) : []);
const childrenOf = (data: unknown): JsonNode[] => valuesOf(data).map((child) => new JsonNode(child));

function serialise(data: unknown): Text {
  const json = JSON.stringify(data) ?? "";
  // The quotes around a string are there whatever the user sends.
  return typeof data === "string" ? Text.join(['"', Text.of(json.slice(1, -1), true), '"']) : Text.of(json, true);
}

function asText(data: unknown): Text {
  return Text.of(data === undefined || isContainer(data) ? "" : toText(fromPlain(data)).value, true);
}

function child(data: unknown, key: string | number): unknown {
  if (typeof key === "number") return Array.isArray(data) ? data[key] : undefined;
  return isRecord(data) ? own(data, key) : undefined;
}

function follow(data: unknown, pointer: string): unknown {
  if (/^[^/]/.test(pointer)) fail('A JSON pointer must start with "/".');
  const keys = pointer
    .split("/")
    .slice(1)
    .map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));
  return keys.reduce(
    (parent, key) => child(parent, Array.isArray(parent) && /^\d+$/.test(key) ? Number(key) : key),
    data,
  );
}

function findValues(data: unknown, key: string): unknown[] {
  spend();
  if (!isContainer(data)) return [];
  return Object.entries(data).flatMap(([name, value]) =>
    name === key && isRecord(data) ? [value] : findValues(value, key),
  );
}

function navigation(data: unknown): Methods {
  const nodeOrNull = (found: unknown): Value => (found === undefined ? null : new JsonNode(found));
  const get = (key: string | number): Value => nodeOrNull(child(data, key));
  const path = (key: string | number): Value => new JsonNode(child(data, key));
  const fields = (): Value[] =>
    Object.entries(isRecord(data) ? data : {}).map(([key, value]) =>
      mapEntry([Text.of(key, true), new JsonNode(value)]),
    );
  const has = (key: string | number): boolean => child(data, key) !== undefined;
  const hasNonNull = (key: string | number): boolean => has(key) && child(data, key) !== null;
  return methods({
    "get(string)": get,
    "get(int)": get,
    "path(string)": path,
    "path(int)": path,
    "has(string)": has,
    "has(int)": has,
    "hasNonNull(string)": hasNonNull,
    "hasNonNull(int)": hasNonNull,
    "at(string)": (pointer) => new JsonNode(follow(data, pointer)),
    "required(string)": (key) => get(key) ?? fail("The JSON lacks a required field."),
    "properties()": () => new Collection(fields(), "Set"),
    "fields()": () => iterator(fields()),
    "size()": () => valuesOf(data).length,
    "elements()": () => iterator(childrenOf(data)),
    "iterator()": () => iterator(childrenOf(data)),
    "fieldNames()": () => iterator(Object.keys(isRecord(data) ? data : {}).map((key) => Text.of(key, true))),
    "findValue(string)": (key) => nodeOrNull(findValues(data, key)[0]),
    "findPath(string)": (key) => new JsonNode(findValues(data, key)[0]),
    "findValues(string)": (key) => new Collection(childrenOf(findValues(data, key))),
    "findValuesAsText(string)": (key) => new Collection(findValues(data, key).map(asText)),
  });
}

function conversions(data: unknown): Methods {
  const numberOr = (fallback: number): Real => new Real(isScalarNumber(data) ? Number(data) : fallback);
  const strict = new Real(typeof data === "number" ? data : 0);
  const asBoolean = (fallback = false): boolean => {
    if (typeof data === "string") return data.trim() === "true" || (data.trim() !== "false" && fallback);
    return typeof data === "boolean" || Number.isInteger(data) ? Boolean(data) : fallback;
  };
  const asInt = (fallback = 0): number => Number(castToWhole(numberOr(fallback), 32));
  return methods({
    "asText()": () => asText(data),
    "asText(nullable)": (fallback) => (data === undefined || data === null ? fallback : asText(data)),
    "asInt()": asInt,
    "asInt(int)": asInt,
    "asLong()": () => castToWhole(numberOr(0), 64),
    "asLong(double)": (fallback) => castToWhole(numberOr(fallback), 64),
    "asDouble()": () => numberOr(0),
    "asDouble(double)": numberOr,
    "asBoolean()": asBoolean,
    "asBoolean(boolean)": asBoolean,
    "textValue()": () => (typeof data === "string" ? data : null),
    "booleanValue()": () => data === true,
    "numberValue()": () => (typeof data === "number" ? fromPlain(data) : null),
    "intValue()": () => Number(castToWhole(strict, 32)),
    "longValue()": () => castToWhole(strict, 64),
    "doubleValue()": () => strict,
  });
}

function isScalarNumber(data: unknown): boolean {
  if (typeof data === "string") return data.trim() !== "" && !Number.isNaN(Number(data));
  return typeof data === "number" || typeof data === "boolean";
}

function predicates(data: unknown): Methods {
  return {
    "isEmpty()": () => valuesOf(data).length === 0,
    "isNull()": () => data === null,
    "isMissingNode()": () => data === undefined,
    "isArray()": () => Array.isArray(data),
    "isObject()": () => isRecord(data),
    "isContainerNode()": () => isContainer(data),
    "isValueNode()": () => data !== undefined && !isContainer(data),
    "isTextual()": () => typeof data === "string",
    "isBoolean()": () => typeof data === "boolean",
    "isNumber()": () => typeof data === "number",
    "isIntegralNumber()": () => Number.isInteger(data),
    "isInt()": () => typeof data === "number" && data === (data | 0),
  };
}
