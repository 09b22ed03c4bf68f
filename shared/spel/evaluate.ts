import { fail } from "./errors.ts";
import { Evaluator } from "./evaluator.ts";
import { convertToBoolean, convertToText, convertToWhole, toText } from "./java/convert.ts";
import { Text } from "./java/text.ts";
import { Collection, type Value } from "./java/values.ts";
import { withStepBudget } from "./limits.ts";
import { JsonNode } from "./roots/json.ts";
import type { Roots } from "./roots/roots.ts";
import { parseTemplate } from "./syntax/template.ts";
import type { Node } from "./syntax/tree.ts";

/** Evaluates a template and hands its value to `convert`, within one step budget. */
export function evaluateWith<T>(template: string, roots: Roots, convert: (value: Value) => T): T {
  const { parts } = parseTemplate(template);
  const evaluator = new Evaluator(template, roots);
  const partValue = (part: string | Node): Value =>
    typeof part === "string" ? new Text(part) : evaluator.evaluate(part);
  const textOf = (part: string | Node): Text => {
    if (typeof part === "string") return new Text(part);
    const value = partValue(part);
    // A missing claim or an empty list leaves a gap that the guards must know of.
    if (value === null || (value instanceof Collection && value.items.length === 0))
      return Text.of("", part.kind === "path");
    return evaluator.locate(part.at, () => convertToText(value));
  };
  const firstExpression = parts.find((part) => typeof part !== "string");
  return withStepBudget(() =>
    evaluator.locate(firstExpression?.at ?? 0, () => {
      if (parts.length > 1) return convert(Text.join(parts.map(textOf)));
      return convert(parts[0] === undefined ? null : partValue(parts[0]));
    }),
  );
}

export function asText(value: Value): Text {
  return value === null ? new Text("") : toText(value);
}

export function asTexts(value: Value): Text[] {
  if (value === null) return [];
  if (value instanceof JsonNode && value.isArray) return value.children.map((child) => child.asText());
  if (!(value instanceof Collection) || value.kind !== "List") return [toText(value)];
  return value.items.map((item) => toText(item ?? fail("The list holds a null.")));
}

/** Null gives the empty string. */
export function evaluateToString(template: string, roots: Roots): string {
  return evaluateWith(template, roots, (value) => asText(value).value);
}

/** Null is an error, and so is any text but true, on, yes, 1 and their opposites. */
export function evaluateToBoolean(template: string, roots: Roots): boolean {
  return evaluateWith(template, roots, convertToBoolean);
}

/** Undefined for null or empty text, so that the setting's default applies. */
export function evaluateToInteger(template: string, roots: Roots): number | undefined {
  return evaluateWith(template, roots, (value) =>
    value === null || (value instanceof Text && value.trim().length === 0)
      ? undefined
      : Number(convertToWhole(value, 64)),
  );
}

/** Each entry gives no item (null), one, or several (a list). Text is never split at commas. */
export function evaluateToList(templates: string | readonly string[], roots: Roots): string[] {
  return [templates].flat().flatMap((template) => evaluateWith(template, roots, asTexts).map(({ value }) => value));
}
