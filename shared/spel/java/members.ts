import { fail } from "../errors.ts";
import { spend } from "../limits.ts";
import { findClass } from "./classes.ts";
import { collectionMethods, itemAt, mapMethods } from "./collections.ts";
import { compare, hashCode } from "./compare.ts";
import { convertToText, convertToWhole, toText } from "./convert.ts";
import { numberMethods } from "./numbers.ts";
import { findOverload, methods } from "./signatures.ts";
import { stringMethods, substring } from "./strings.ts";
import { Text } from "./text.ts";
import {
  Collection,
  equals,
  holdsUserText,
  isNumeric,
  JavaMap,
  JavaObject,
  type Methods,
  typeName,
  type Value,
} from "./values.ts";

/** Looking a method up costs about as much as this many other steps. */
const CALL_STEPS = 10;

function methodsOf(target: Value): Methods {
  if (target instanceof JavaObject) return target.methods;
  if (target instanceof Text) return stringMethods(target);
  if (target instanceof Collection) return collectionMethods(target);
  if (target instanceof JavaMap) return mapMethods(target);
  if (isNumeric(target)) return numberMethods(target);
  return methods({
    [typeof target === "boolean" ? "booleanValue()" : "charValue()"]: () => target,
    ...methods({ "compareTo(any)": (other) => compare(target, other) }),
  });
}

function objectMethods(target: Value): Methods {
  return methods({
    "toString()": () => toText(target),
    "hashCode()": () => hashCode(target),
    "equals(any)": (other) => equals(target, other),
  });
}

/** Java lets an instance call the static methods of its class. */
function staticsOf(target: Value): Methods {
  return target instanceof Text || isNumeric(target) ? findClass(typeName(target)).methods : {};
}

/** Calls the first of `names` that the target has. Undefined if it has none. */
function tryCall(target: Value, names: string[], args: readonly Value[]): Value | undefined {
  spend(CALL_STEPS);
  for (const tableOf of [methodsOf, objectMethods, staticsOf]) {
    const table = tableOf(target);
    for (const name of names) {
      const call = findOverload(table, name, args);
      if (call) return withOrigin(call() ?? null, [target, ...args]);
    }
  }
  return undefined;
}

/** Strings and bytes that a method made anew are the user's if anything that went into them was. */
function withOrigin(result: Value | string, inputs: Value[]): Value {
  if (typeof result === "string") return Text.of(result, inputs.some(holdsUserText));
  if (!(result instanceof Collection) || typeof result.items[0] !== "number") return result;
  return new Collection(result.items, result.kind, inputs.some(holdsUserText));
}

export function callMethod(target: Value, name: string, args: readonly Value[]): Value {
  if (target === null) fail(`Cannot call ${name}() on null. Write "?." to allow null.`);
  const result = tryCall(target, [name], args);
  if (result !== undefined) return result;
  const wanted = `${name}(${args.map(typeName).join(", ")})`;
  return fail(`${typeName(target)} has no method ${wanted}.${suggest(target, name, (each) => `${each}()`)}`);
}

export function tryProperty(target: Value, name: string): Value | undefined {
  const entry = target instanceof JavaMap ? target.get(new Text(name)) : undefined;
  if (entry !== undefined) return entry;
  const property = target instanceof JavaObject ? target.traits.property?.(name) : undefined;
  if (property !== undefined) return property;
  const suffix = name.charAt(0).toUpperCase() + name.slice(1);
  return tryCall(target, [`get${suffix}`, `is${suffix}`, name], []);
}

export function readProperty(target: Value, name: string): Value {
  if (target === null) fail(`Cannot read "${name}" of null. Write "?." to allow null.`);
  const result = tryProperty(target, name);
  if (result !== undefined) return result;
  if (target instanceof JavaMap) fail(`The map has no key "${name}". Write ['${name}'] to get null for a missing key.`);
  const asProperty = (method: string): string =>
    method.replace(/^(?:get|is)([A-Z])/, (_, first: string) => first.toLowerCase());
  return fail(`${typeName(target)} has no property "${name}".${suggest(target, name, asProperty)}`);
}

function suggest(target: Value, wrong: string, display: (method: string) => string): string {
  const plain = (name: string): string => name.toLowerCase().replace(/^get|_/g, "");
  const names = Object.keys(methodsOf(target)).map((signature) => signature.slice(0, signature.indexOf("(")));
  const meant = names.find((name) => name !== wrong && plain(name) === plain(wrong));
  return meant ? ` Did you mean ${display(meant)}?` : "";
}

export function readIndex(target: Value, index: Value): Value {
  if (target === null) fail('Cannot index null. Write "?.[…]" to allow null.');
  if (target instanceof JavaMap) return target.get(index) ?? null;
  if (!(target instanceof Collection || target instanceof Text)) {
    const property = tryProperty(target, convertToText(index).value);
    return property === undefined ? fail(`${typeName(target)} has no property of the name in brackets.`) : property;
  }
  const position = Number(convertToWhole(index, 32));
  return target instanceof Text ? substring(target, position, position + 1) : itemAt(target.items, position);
}
