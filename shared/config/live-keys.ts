import type { Shape } from "./shape.ts";

/** The part of a value whose change needs a restart: all but the keys below it that are marked `live`. */
export function withoutLiveKeys(shape: Shape, value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (shape.kind === "list" && Array.isArray(value)) return value.map((item) => withoutLiveKeys(shape.item, item));
  if (shape.kind !== "section") return value;
  const live = [...shape.fields.values()].filter((field) => field.shape.live).map(({ property }) => property);
  return Object.fromEntries(Object.entries(value).filter(([property]) => !live.includes(property)));
}
