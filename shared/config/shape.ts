// The schema as a plain tree, for everything that walks it: the binder, the reference page and the JSON Schema.
import { z } from "zod";
import { app } from "./schema/app.ts";
import { type KeyMetadata, keyNotes, relaxedName, type ValueType, valueNotes } from "./schema/builders.ts";
import { root } from "./schema/root.ts";

interface Notes extends KeyMetadata {
  description?: string;
  optional: boolean;
  defaultValue?: unknown;
}

export interface Field {
  /** As in the code: `logoUrl`. */
  property: string;
  /** As in a file: `logo-url`. */
  name: string;
  shape: Shape;
}

export type ValueShape = Notes & { kind: "value"; schema: z.ZodType; type: ValueType; choices?: readonly string[] };
/** `fields` is keyed by relaxed name. */
export type SectionShape = Notes & { kind: "section"; fields: Map<string, Field> };
export type ListShape = Notes & { kind: "list"; item: Shape };
export type MapShape = Notes & { kind: "map"; item: Shape };
export type Shape = ValueShape | SectionShape | ListShape | MapShape;

function fieldOf([property, schema]: [string, z.ZodType]): [string, Field] {
  const name = property.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  return [relaxedName(property), { property, name, shape: shapeOf(schema) }];
}

function shapeOf(schema: z.ZodType, outer: Notes = { optional: false }): Shape {
  const notes = { ...outer, ...keyNotes.get(schema) };
  if (schema instanceof z.ZodOptional) return shapeOf(schema.unwrap() as z.ZodType, { ...notes, optional: true });
  if (schema instanceof z.ZodDefault) {
    return shapeOf(schema.unwrap() as z.ZodType, { ...notes, optional: true, defaultValue: schema.def.defaultValue });
  }
  if (schema instanceof z.ZodObject) {
    return { ...notes, kind: "section", fields: new Map(Object.entries<z.ZodType>(schema.shape).map(fieldOf)) };
  }
  if (schema instanceof z.ZodArray) return { ...notes, kind: "list", item: shapeOf(schema.element as z.ZodType) };
  if (schema instanceof z.ZodRecord) return { ...notes, kind: "map", item: shapeOf(schema.valueType as z.ZodType) };
  return { ...notes, kind: "value", schema, type: "string", ...valueNotes.get(schema) };
}

export const rootShape = shapeOf(root) as SectionShape;

export interface KeyEntry {
  /** As in a file, with `[]` after a list: `proxy.specs[].logo-url`. */
  key: string;
  /** Property names, with `*` for the items of a list. */
  path: string[];
  shape: Shape;
}

function keysUnder(shape: Shape, prefix: string, parent: string[]): KeyEntry[] {
  if (shape.kind === "list") return keysUnder(shape.item, `${prefix}[]`, [...parent, "*"]);
  if (shape.kind !== "section") return [];
  return [...shape.fields.values()].flatMap((field) => {
    const entry = { key: joinKey(prefix, field.name), path: [...parent, field.property], shape: field.shape };
    return [entry, ...keysUnder(field.shape, entry.key, entry.path)];
  });
}

export function joinKey(parent: string, step: string | number): string {
  if (typeof step === "number") return `${parent}[${step}]`;
  return parent ? `${parent}.${step}` : step;
}

/** Every key of the schema, parents before their children. */
export const allKeys = keysUnder(rootShape, "", []);

export const appShape = shapeOf(app);
