import { groupBy } from "../../base/group-by.ts";
import type { Property } from "../property.ts";
import type { ListShape } from "../shape.ts";
import { type Binding, childSlot, type Slot } from "./slot.ts";
import { textOf } from "./value.ts";

/** Splits at commas, except those inside `#{…}`. */
function splitList(text: string): string[] {
  const items: string[] = [];
  let start = 0;
  let depth = 0;
  let quote = "";
  for (const { 0: sign, index } of text.matchAll(/#\{|[{},'"]/g)) {
    if (quote) quote = sign === quote ? "" : quote;
    else if (sign === "#{" || (depth > 0 && sign === "{")) depth += 1;
    else if (depth > 0 && sign === "}") depth -= 1;
    else if (depth > 0 && sign !== ",") quote = sign;
    else if (depth === 0 && sign === ",") {
      items.push(text.slice(start, index));
      start = index + 1;
    }
  }
  return [...items, text.slice(start)].map((item) => item.trim()).filter(Boolean);
}

/** A single value where a list belongs is a list with commas. */
function splitValue(binding: Binding, shape: ListShape, slot: Slot, single: Property): Slot[] {
  const text = textOf(binding, slot, single)?.trim();
  if (!text) return [];
  if (shape.item.kind === "section") return binding.error(slot, "This takes a list of entries, not one value.") ?? [];
  const items = splitList(text).map((value, position) =>
    childSlot(slot, position, [{ ...single, value, resolved: true }], 0),
  );
  // A lone choice was not written as a list, so a fault in it is not reported as an item's.
  const isLoneChoice = items.length === 1 && shape.item.kind === "value" && shape.item.choices;
  return isLoneChoice ? items.map((item) => ({ ...item, key: slot.key })) : items;
}

function numberedItems(binding: Binding, slot: Slot, properties: Property[]): Slot[] {
  const items = [...groupBy(properties, ({ path }) => Number(path[slot.depth]?.name))].sort(([a], [b]) => a - b);
  const gap = items.findIndex(([index], position) => index !== position);
  if (gap >= 0) binding.error(slot, `Item [${gap}] is missing. Number the items from 0, without gaps.`);
  for (const property of properties)
    if (property.commentedOut && property.path.length === slot.depth + 1) textOf(binding, slot, property);
  const hasContent = ({ value, path }: Property): boolean => value !== null || path.length > slot.depth + 1;
  return items.filter(([, item]) => item.some(hasContent)).map(([, item], position) => childSlot(slot, position, item));
}

/** A list that is marked `whole` comes from its highest source. In any other, sources merge item by item. */
export function itemsOf(binding: Binding, shape: ListShape, slot: Slot, topRank: number): Slot[] {
  const stepOf = (property: Property): string | number | undefined => property.path[slot.depth]?.name;
  const isSingle = (property: Property): boolean => stepOf(property) === undefined;
  const replaced = shape.whole && slot.properties.find((each) => each.rank < topRank && !isSingle(each));
  if (replaced) binding.warn(slot, `This replaces the whole list in ${replaced.file}. The two are not merged.`);

  const top = slot.properties.filter(({ rank }) => rank === topRank);
  const spellings = new Set(top.map(({ path }) => path[slot.depth - 1]?.name));
  if (spellings.size > 1) binding.warn(slot, `This is set twice, as ${[...spellings].join(" and ")}. Keep one.`);
  const single = top.findLast(isSingle);
  if (single && (single.value || top.length === 1)) return splitValue(binding, shape, slot, single);

  // A shorter list of plain values must not inherit the tail of the one that it overrides.
  const writtenWhole = shape.item.kind === "value" && top[0]?.line !== undefined;
  const floor = slot.inWhole || writtenWhole ? topRank : (slot.properties.findLast(isSingle)?.rank ?? 0);
  const properties = slot.properties.filter((each) => each.rank >= floor && !isSingle(each));
  const named = properties.filter((each) => typeof stepOf(each) === "string");
  if (named.length === 0) return numberedItems(binding, slot, properties);
  if (shape.item.kind !== "section") return binding.error(slot, "This takes a list, not keys and values.") ?? [];
  if (shape.whole && named.length < properties.length) binding.error(slot, "This is both a list and keys. Keep one.");
  return [childSlot(slot, 0, named, 0)];
}
