import { fail } from "../../spel/errors.ts";
import { toText } from "../../spel/java/convert.ts";
import { callMethod } from "../../spel/java/members.ts";
import { Collection, isNumeric, JavaMap, JavaObject, type Value } from "../../spel/java/values.ts";
import { MAX_DEPTH, withStepBudget } from "../../spel/limits.ts";
import { quoteJson } from "../markup/escape.ts";
import { Decimal } from "./decimal.ts";

/** JSON for a script, in pieces, as Jackson writes it. An object is its getters, or if it has none its text. */
export function* toJson(value: Value, depth = 0): Generator<string> {
  if (depth > MAX_DEPTH) fail("The value holds itself, so it cannot be written into a script. Pick its properties.");
  const members = membersOf(value);
  if (members) {
    yield "{";
    for (const [index, [name, member]] of members.entries()) {
      yield `${index > 0 ? "," : ""}${quoteJson(name)}:`;
      yield* toJson(member, depth + 1);
    }
    yield "}";
  } else if (value instanceof Collection) {
    yield "[";
    for (const [index, item] of value.items.entries()) {
      if (index > 0) yield ",";
      yield* toJson(item, depth + 1);
    }
    yield "]";
  } else {
    const isBare = value === null || typeof value === "boolean" || isNumeric(value) || value instanceof Decimal;
    yield isBare ? toText(value).value : quoteJson(toText(value).value);
  }
}

function membersOf(value: Value): [name: string, member: Value][] | undefined {
  if (value instanceof JavaMap) return value.entries.map(([key, item]) => [toText(key).value, item]);
  if (!(value instanceof JavaObject) || value instanceof Decimal || value.type === "Date") return undefined;
  const members = new Map<string, Value>();
  for (const signature of Object.keys(value.methods)) {
    const name = /^(?:get|is)([A-Z]\w*)\(\)$/.exec(signature)?.[1]?.replace(/^[A-Z]+/, (first) => first.toLowerCase());
    if (name)
      members.set(
        name,
        withStepBudget(() => callMethod(value, signature.slice(0, -2), [])),
      );
  }
  return members.size > 0 || !value.traits.text ? [...members] : undefined;
}
