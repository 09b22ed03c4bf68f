// Fits flat properties to the schema. A fault is recorded and a default takes its place, so that all are found at once.

import { groupBy } from "../../base/group-by.ts";
import type { Property } from "../property.ts";
import { relaxedName } from "../schema/builders.ts";
import { joinKey, type MapShape, type SectionShape, type Shape } from "../shape.ts";
import { itemsOf } from "./list.ts";
import { type Binding, childSlot, placeOf, type Slot } from "./slot.ts";
import { bindValue } from "./value.ts";

const noItems = Object.freeze([]);
const noEntries = Object.freeze({});
const defaults = new Map<SectionShape, unknown>();

export function absent(shape: Shape): unknown {
  if (shape.optional) return shape.defaultValue;
  if (shape.kind === "list") return noItems;
  if (shape.kind === "value") return shape.type === "integer" ? 0 : "";
  if (shape.kind === "map") return noEntries;
  if (!defaults.has(shape)) {
    defaults.set(
      shape,
      Object.fromEntries([...shape.fields.values()].map((each) => [each.property, absent(each.shape)])),
    );
  }
  return defaults.get(shape);
}

/** The properties that name an entry of a section or map. */
function entriesOf(binding: Binding, shape: SectionShape | MapShape, slot: Slot): Property[] {
  const entries: Property[] = [];
  const misfits: Property[] = [];
  for (const property of slot.properties) {
    const { path, value } = property;
    const step = path[slot.depth];
    if (typeof step?.name === "string") entries.push(property);
    else if (step || (value && !shape.shorthand)) misfits.push(property);
    else if (value && shape.shorthand) entries.push({ ...property, path: [...path, { name: shape.shorthand }] });
  }
  if (misfits.length > 0) {
    const found = misfits[0]?.path[slot.depth] ? 'a list. Remove the "- " before its entries' : "a single value";
    binding.error({ ...slot, properties: misfits }, `This takes keys and values (name: value), not ${found}.`);
  }
  return entries;
}

function bindSection(binding: Binding, shape: SectionShape, slot: Slot): unknown {
  const nameOf = (property: Property | undefined): string => String(property?.path[slot.depth]?.name);
  const groups = groupBy(entriesOf(binding, shape, slot), (property) => relaxedName(nameOf(property)));
  const result: [string, unknown][] = [];
  for (const [id, { property, name, shape: inner }] of shape.fields) {
    const properties = groups.get(id);
    result.push([property, properties ? bind(binding, inner, childSlot(slot, name, properties)) : absent(inner)]);
    if (!properties && inner.kind === "value" && !inner.optional) {
      binding.error({ ...slot, key: joinKey(slot.key, name) }, "This key is missing.");
    }
  }
  for (const [id, properties] of groups) {
    const name = nameOf(properties[0]);
    if (!shape.fields.has(id)) binding.unknownKeys.push({ ...childSlot(slot, name, properties), name, parent: shape });
  }
  return Object.fromEntries(result);
}

/** Nested names are joined with dots, so `a.b: c` and `a: {b: c}` are the same entry. */
function asEntry(property: Property, shape: MapShape, depth: number): Property {
  const own = property.path.slice(depth);
  const positions = shape.item.kind === "list" ? own.filter(({ name }) => typeof name === "number") : [];
  const name = own.flatMap((step) => (positions.includes(step) ? [] : step.name)).join(".");
  const path = [...property.path.slice(0, depth), { name, line: own[0]?.line }, ...positions];
  return { ...property, path, value: property.value ?? "" };
}

function bindMap(binding: Binding, shape: MapShape, slot: Slot): unknown {
  const written = entriesOf(binding, shape, slot);
  const listed = shape.item.kind === "value" && written.find(({ path }) => path[slot.depth + 1]?.name === 0);
  if (listed) {
    const name = String(listed.path[slot.depth]?.name);
    const advice = `A list here gives entries named ${name}.0, ${name}.1 and so on. Put it in quotes to keep it as text.`;
    binding.warn(childSlot(slot, name, [listed]), advice);
  }
  const entries = written.map((property) => asEntry(property, shape, slot.depth));
  const groups = [...groupBy(entries, ({ path }) => String(path[slot.depth]?.name))];
  return Object.fromEntries(
    groups.map(([name, group]) => [name, bind(binding, shape.item, childSlot(slot, name, group))]),
  );
}

export function bind(binding: Binding, shape: Shape, outer: Slot): unknown {
  const last = outer.properties.at(-1);
  if (!last) return absent(shape);
  binding.places.set(outer.key, placeOf(outer));
  const takesExpression = outer.takesExpression || shape.expression !== undefined;
  const { key, depth, properties } = outer;
  const slot = { key, depth, properties, inWhole: outer.inWhole || shape.whole, takesExpression };
  if (shape.ignored)
    return binding[shape.breaking ? "breaks" : "warn"](slot, `This has no effect. ${shape.description}`);
  if (shape.kind === "value") return bindValue(binding, shape, slot, last) ?? absent(shape);
  if (shape.kind === "list")
    return itemsOf(binding, shape, slot, last.rank).map((item) => bind(binding, shape.item, item));
  if (shape.kind === "map") return bindMap(binding, shape, slot);
  const isBlank = properties.every(({ path, value }) => path.length === depth && !value);
  return isBlank && shape.optional ? undefined : bindSection(binding, shape, slot);
}
