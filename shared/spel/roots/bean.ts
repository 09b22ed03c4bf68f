import { Text } from "../java/text.ts";
import { fromPlain, JavaObject, type Methods } from "../java/values.ts";

/** Plain data or an object, or a function that gives one when it is asked for. */
type Properties = Record<string, unknown>;

/** A `getX()` for each property, which is how `x` is read too. */
export function getters(properties: Properties, fromUser = false): Methods {
  return Object.fromEntries(
    Object.entries(properties).map(([name, property]) => [
      `get${name.charAt(0).toUpperCase()}${name.slice(1)}()`,
      () => fromPlain(typeof property === "function" ? property() : property, fromUser),
    ]),
  );
}

/** An object that holds the operator's data. */
export function bean(type: string, properties: Properties, more: Methods = {}): JavaObject {
  return new JavaObject(type, { ...getters(properties), ...more });
}

/** An object whose every text came from the user. It prints as `label`. */
export function userBean(type: string, label: string, properties: Properties, more: Methods = {}): JavaObject {
  const table = { ...getters(properties, true), ...more };
  return new JavaObject(type, table, { fromUser: true, text: () => Text.of(label, true) });
}

/** Reads a key that an expression chose, without reaching the prototype. */
export function own<T>(record: Readonly<Record<string, T>>, key: string): T | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}
