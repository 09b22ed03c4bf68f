import type { Problems, SourcePosition } from "../problems.ts";
import type { Property } from "../property.ts";
import { joinKey, type SectionShape } from "../shape.ts";
import type { Placeholders } from "./placeholders.ts";

/** The properties at and below one key, in order of rank. */
export interface Slot {
  key: string;
  /** How many steps of each path lead to the key. */
  depth: number;
  properties: Property[];
  /** Inside a list that is marked `whole`. */
  inWhole?: boolean;
  takesExpression?: boolean;
}

/** A key that the schema does not have. `key` ends in `name`, as it was typed. */
export interface UnknownKey extends Slot {
  name: string;
  parent: SectionShape;
}

export function childSlot(slot: Slot, step: string | number, properties: Property[], steps = 1): Slot {
  const { inWhole, takesExpression } = slot;
  return { key: joinKey(slot.key, step), depth: slot.depth + steps, properties, inWhole, takesExpression };
}

export function placeOf({ properties, depth }: Slot): SourcePosition {
  const top = properties.at(-1)?.rank;
  const first = properties.find(({ rank }) => rank === top);
  return { file: first?.file ?? "", line: first?.path[depth - 1]?.line ?? first?.line };
}

/** What is learnt while binding, beside the values. */
export class Binding {
  /** Where each key that was set is written. */
  readonly places = new Map<string, SourcePosition>();
  readonly unknownKeys: UnknownKey[] = [];
  /** Values that hold `#{`. */
  readonly templates: { key: string; text: string; evaluated: boolean }[] = [];
  /** Keys whose unquoted expression was read as a comment. */
  readonly commentedOut = new Set<string>();
  /** Keys whose text has a line that is an access rule, indented into it by mistake. */
  readonly swallowedRules = new Set<string>();
  /** The cure for each key whose value holds another tool's placeholder. */
  readonly unfilled = new Map<string, string>();
  /** For each key that a placeholder left empty, that placeholder's name. */
  readonly emptied = new Map<string, string>();
  /** What was chosen for each key that has choices, even if it is not one of them. */
  readonly choices = new Map<string, string>();

  constructor(
    readonly placeholders: Placeholders,
    readonly problems: Problems,
  ) {}

  /** As `choices`, for a key that takes one or a list. */
  choicesOf(key: string): string[] {
    return [...this.choices].filter(([each]) => each.replace(/\[\d+\]$/, "") === key).map(([, chosen]) => chosen);
  }

  /** A key that a placeholder left empty looks filled in, so its fault starts with that. */
  withCause(key: string, message: string): string {
    const name = this.emptied.get(key);
    return name === undefined ? message : `\${${name}} is empty. ${message}`;
  }

  error(slot: Slot, message: string): undefined {
    this.problems.error(placeOf(slot), slot.key, this.withCause(slot.key, message));
  }

  breaks(slot: Slot, message: string): undefined {
    this.problems.breaks(placeOf(slot), slot.key, message);
  }

  warn(slot: Slot, message: string): undefined {
    this.problems.warn(placeOf(slot), slot.key, message);
  }
}
