// Fits flat properties to the schema. A fault is recorded and a default takes its place, so that all are found at once.
import { PlaceholderFault, type Placeholders } from "./placeholders.ts";
import type { Place, Problems } from "./problems.ts";
import { relaxed } from "./schema/kit.ts";
import { joinKey, type ListShape, type MapShape, type SectionShape, type Shape, type ValueShape } from "./shape.ts";
import { keyOf, type Property } from "./sources/property.ts";
import { groupBy, splitList } from "./text.ts";

/** The properties at and below one key, in order of rank. */
interface Slot {
  key: string;
  /** How many steps of each path lead to the key. */
  depth: number;
  properties: Property[];
  /** Inside a list that is marked `whole`. */
  inWhole: boolean;
  expression?: boolean;
}

/** A key that the schema does not have. */
export interface Stray {
  parent: string;
  name: string;
  shape: SectionShape;
  depth: number;
  properties: Property[];
}

export interface Binding {
  /** Where each key that was set is written. */
  places: Map<string, Place>;
  strays: Stray[];
  /** Values that hold `#{`, by key. */
  templates: { key: string; text: string; evaluated: boolean }[];
}

export function placeOf(property: Property, depth: number): Place {
  return { file: property.file, line: property.path[depth - 1]?.line ?? property.line };
}

function absent(shape: Shape): unknown {
  if (shape.optional) return shape.defaultValue;
  if (shape.kind === "list") return [];
  if (shape.kind === "value") return shape.type === "integer" ? 0 : "";
  if (shape.kind === "map") return {};
  return Object.fromEntries([...shape.fields.values()].map((field) => [field.property, absent(field.shape)]));
}

export class Binder implements Binding {
  readonly places = new Map<string, Place>();
  readonly strays: Stray[] = [];
  readonly templates: Binding["templates"] = [];

  constructor(
    private readonly placeholders: Placeholders,
    private readonly problems: Problems,
  ) {}

  bind(shape: Shape, outer: Slot): unknown {
    const last = outer.properties.at(-1);
    if (!last) return absent(shape);
    const first = outer.properties.find(({ rank }) => rank === last.rank) ?? last;
    this.places.set(outer.key, placeOf(first, outer.depth));
    const slot = {
      ...outer,
      inWhole: outer.inWhole || !!shape.whole,
      expression: outer.expression || !!shape.expression,
    };
    if (shape.ignored) return this.warn(slot, `This has no effect. ${shape.description}`);
    if (shape.kind === "value") return this.bindValue(shape, slot, last) ?? absent(shape);
    if (shape.kind === "list") return this.bindList(shape, slot, last);
    if (shape.optional && slot.properties.every((each) => each.path.length === slot.depth && !each.value))
      return undefined;
    const entries = { ...slot, properties: this.entriesOf(shape, slot) };
    return shape.kind === "map" ? this.bindMap(shape, entries) : this.bindSection(shape, entries);
  }

  private error(slot: Slot, message: string, place = this.places.get(slot.key)): undefined {
    this.problems.error(place ?? { file: "" }, slot.key, message);
  }

  private warn(slot: Slot, message: string): undefined {
    this.problems.warn(this.places.get(slot.key) ?? { file: "" }, slot.key, message);
  }

  private child(slot: Slot, step: string | number, properties: Property[], steps = 1): Slot {
    return { ...slot, key: joinKey(slot.key, step), depth: slot.depth + steps, properties };
  }

  private textOf(slot: Slot, property: Property): string | undefined {
    if (property.value === null || property.resolved) return property.value ?? undefined;
    const missing: string[] = [];
    try {
      const text = this.placeholders.resolve(property.value, missing);
      if (missing.length === 0 || slot.inWhole) return text;
      const [name] = missing;
      return this.error(slot, `\${${name}} has no value. Set that environment variable, or write \${${name}:default}.`);
    } catch (error) {
      if (error instanceof PlaceholderFault) return this.error(slot, error.message);
      throw error;
    }
  }

  private bindValue(shape: ValueShape, slot: Slot, last: Property): unknown {
    const below = last.path[slot.depth];
    if (below) {
      const found = typeof below.name === "number" ? "a list" : "keys; check the indentation of the lines below it";
      return this.error(slot, `This takes a single value, not ${found}.`);
    }
    const rival = slot.properties.at(-2);
    if (rival?.rank === last.rank && rival.value !== last.value && rival.line !== last.line) {
      this.warn(slot, `This is set again on line ${last.line}, in another spelling. That one counts.`);
    }
    const text = this.textOf(slot, last);
    if (last.value === null && !shape.optional) return this.error(slot, "This needs a value.");
    if (text === undefined || (text.trim() === "" && shape.optional && shape.schema.type !== "string"))
      return undefined;
    if (text.includes("#{") && !shape.secret)
      this.templates.push({ key: slot.key, text, evaluated: !!slot.expression });
    if (shape.schema.type === "string") return last.plain ? this.unquotedText(slot, text) : text;
    const result = shape.schema.safeParse(text);
    if (result.success) return result.data;
    return this.error(slot, `This ${result.error.issues[0]?.message}, not ${JSON.stringify(text.slice(0, 80))}.`);
  }

  /** `True` is a flag in every YAML reader. `no` and `on` are flags only by an old rule that surprises people. */
  private unquotedText(slot: Slot, text: string): string {
    if (/^(True|TRUE|False|FALSE)$/.test(text)) return text.toLowerCase();
    if (/^(yes|no|on|off)$/i.test(text) && slot.inWhole && slot.properties.at(-1)?.value === text) {
      this.warn(slot, "This stays as typed, where ShinyProxy made it true or false. Put it in quotes to confirm that.");
    }
    return text;
  }

  /** The named entries of a section or map. */
  private entriesOf(shape: SectionShape | MapShape, slot: Slot): Property[] {
    let reported = false;
    return slot.properties.flatMap((property) => {
      const { path, value } = property;
      const step = path[slot.depth];
      if (typeof step?.name === "string") return [property];
      if (!step && !value) return [];
      if (!step && shape.shorthand) return [{ ...property, path: [...path, { name: shape.shorthand }] }];
      const found = step ? 'a list. Remove the "- " before its entries' : "a single value";
      if (!reported)
        this.error(slot, `This takes keys and values (name: value), not ${found}.`, placeOf(property, slot.depth));
      reported = true;
      return [];
    });
  }

  private bindSection(shape: SectionShape, slot: Slot): unknown {
    const nameOf = (property: Property | undefined): string => String(property?.path[slot.depth]?.name);
    const groups = groupBy(slot.properties, (property) => relaxed(nameOf(property)));
    const result: Record<string, unknown> = {};
    for (const [id, { property, name, shape: inner }] of shape.fields) {
      const properties = groups.get(id);
      result[property] = properties ? this.bind(inner, this.child(slot, name, properties)) : absent(inner);
      if (!properties && inner.kind === "value" && !inner.optional) {
        this.error(this.child(slot, name, []), "This key is missing.", this.places.get(slot.key));
      }
    }
    for (const [id, properties] of groups) {
      if (shape.fields.has(id)) continue;
      this.strays.push({ parent: slot.key, name: nameOf(properties[0]), shape, depth: slot.depth + 1, properties });
    }
    return result;
  }

  /** Nested names are joined with dots, so `a.b: c` and `a: {b: c}` are the same entry. */
  private bindMap(shape: MapShape, slot: Slot): unknown {
    const nameOf = ({ path }: Property): string => {
      const steps = path.slice(slot.depth);
      return (shape.item.kind === "value" ? steps : steps.filter(({ name }) => typeof name === "string"))
        .map(({ name }) => name)
        .join(".");
    };
    const entries = [...groupBy(slot.properties, nameOf)].map(([name, group]) => {
      const properties = group.map((property) => {
        const own = property.path.slice(slot.depth);
        const positions = shape.item.kind === "value" ? [] : own.filter((step) => typeof step.name === "number");
        const path = [...property.path.slice(0, slot.depth), { name, line: own[0]?.line }, ...positions];
        return { ...property, path, value: property.value ?? "" };
      });
      const entry = this.child(slot, name, properties);
      if (shape.item.kind === "value" && group.some(({ path }) => typeof path.at(-1)?.name === "number")) {
        this.problems.warn(
          group[0] ?? { file: "" },
          keyOf(group[0]?.path ?? []),
          `A list here makes an entry named ${name}. Put quotes around a value that starts with [.`,
        );
      }
      return [name, this.bind(shape.item, entry)];
    });
    return Object.fromEntries(entries);
  }

  private bindList(shape: ListShape, slot: Slot, last: Property): unknown {
    const stepOf = (property: Property): string | number | undefined => property.path[slot.depth]?.name;
    const top = slot.properties.filter(({ rank }) => rank === last.rank);
    const single = top.findLast((property) => stepOf(property) === undefined);
    if (single && (single.value || top.length === 1)) return this.splitValue(shape, slot, single);
    const floor = slot.inWhole
      ? last.rank
      : (slot.properties.findLast((each) => stepOf(each) === undefined)?.rank ?? 0);
    const items = slot.properties.filter((each) => each.rank >= floor && stepOf(each) !== undefined);
    const [lowest] = slot.properties;
    if (shape.whole && lowest && lowest.rank < last.rank && stepOf(lowest) !== undefined) {
      this.warn(slot, `This replaces the whole list in ${lowest.file}. Lists like this one are not merged.`);
    }
    const named = items.filter((property) => typeof stepOf(property) === "string");
    if (named.length > 0 && shape.item.kind !== "section")
      return this.error(slot, "This takes a list, not keys and values.") ?? [];
    if (named.length > 0) return [this.bind(shape.item, this.child(slot, 0, named, 0))];
    const groups = [...groupBy(items, (property) => Number(stepOf(property)))].sort(([a], [b]) => a - b);
    const gap = groups.findIndex(([index], position) => index !== position);
    if (gap >= 0) this.error(slot, `Item [${gap}] is missing. Number the items from 0, without gaps.`);
    return groups
      .filter(
        ([, [first, ...others]]) => others.length > 0 || first?.value !== null || first.path.length > slot.depth + 1,
      )
      .map(([, properties], position) => this.bind(shape.item, this.child(slot, position, properties)));
  }

  /** A single value where a list belongs is a list with commas. */
  private splitValue(shape: ListShape, slot: Slot, single: Property): unknown[] {
    const text = this.textOf(slot, single)?.trim();
    if (!text) return [];
    if (shape.item.kind === "section")
      return this.error(slot, "This takes a list of entries, not a single value.") ?? [];
    return splitList(text).map((value, position) =>
      this.bind(shape.item, this.child(slot, position, [{ ...single, value, resolved: true }], 0)),
    );
  }
}
