// For editors. It knows the usual spelling of each key and lets others pass; `berth check` has the last word.
import { rootShape, type SectionShape, type Shape, type ValueShape } from "../shape.ts";

type JsonSchema = Record<string, unknown>;

/** Any key may be left empty, or be a placeholder or an expression. */
function orDeferred(schema: JsonSchema, pattern: string): JsonSchema {
  return { anyOf: [schema, { type: ["string", "null"], pattern: `[$#]\\{|^(${pattern})?$` }] };
}

function anyCase(word: string): string {
  return word.replace(/-/g, "").replace(/[a-z]/gi, (letter) => `[${letter.toUpperCase()}${letter.toLowerCase()}]-?`);
}

const definitions = {
  string: { type: ["string", "number", "boolean", "null"] },
  integer: orDeferred({ type: "integer" }, "[-+]?[0-9_]+"),
  boolean: orDeferred(
    { enum: [true, false, 0, 1] },
    ["true", "false", "yes", "no", "on", "off"].map(anyCase).join("|"),
  ),
  duration: orDeferred({ type: "integer" }, "-?[0-9]+(ms|[smhd])?|P.+"),
};

function valueSchema({ type, choices }: ValueShape): JsonSchema {
  return choices
    ? orDeferred({ enum: choices }, choices.map(anyCase).join("|"))
    : { allOf: [{ $ref: `#/definitions/${type}` }] };
}

function sectionSchema({ fields, shorthand }: SectionShape): JsonSchema {
  return {
    type: shorthand ? ["object", "string", "null"] : ["object", "null"],
    properties: Object.fromEntries([...fields.values()].map(({ name, shape }) => [name, annotated(shape)])),
    patternProperties: { "[A-Z_.]|^<<$": {} },
    additionalProperties: false,
  };
}

function schemaOf(shape: Shape): JsonSchema {
  if (shape.ignored) return { deprecated: true };
  if (shape.kind === "value") return valueSchema(shape);
  if (shape.kind === "section") return sectionSchema(shape);
  if (shape.kind === "map") return { type: shape.shorthand ? ["object", "string", "null"] : ["object", "null"] };
  const items = schemaOf(shape.item);
  // A list of one may be written as that one.
  if (shape.item.kind === "section" && shape.whole) return { type: ["array", "null"], items };
  if (shape.item.kind === "section") return { ...items, type: ["array", "object", "null"], items };
  if (shape.item.kind === "value" && shape.item.choices) {
    return { anyOf: [items, { type: "array", items }, { type: "string", pattern: "," }] };
  }
  return { type: ["array", ...definitions.string.type], items };
}

function annotated(shape: Shape): JsonSchema {
  const isDuration = shape.kind === "value" && shape.type === "duration";
  return {
    description: shape.description,
    default: isDuration ? `${shape.defaultValue}ms` : shape.defaultValue,
    ...schemaOf(shape),
  };
}

/** The text of docs/application.schema.json. */
export function jsonSchema(): string {
  const schema = {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "Berth's application.yml",
    ...sectionSchema(rootShape),
    // Keys of the operator's own, kept for placeholders and aliases, live at the top.
    additionalProperties: true,
    definitions,
  };
  return `${JSON.stringify(schema, null, 1)}\n`;
}
