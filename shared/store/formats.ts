// How stored values may change shape. docs/store.md has the rule that lets two releases run side by side.
import { BerthError } from "../base/errors.ts";
import type { CollectionName } from "./collections.ts";

/** Between a collection's values in one format and in the format before it. */
interface Migration {
  up(earlier: unknown): unknown;
  down(later: unknown): unknown;
}

export interface Formats {
  /** The shape that the code works with, and the latest that it reads. */
  current: number;
  /** What it writes: a format that the previous release reads. So a new format is read one release before it is written. */
  written: number;
  /** By the format that they lead to. A collection without one has the same shape in both. */
  migrations: Record<number, Partial<Record<CollectionName, Migration>>>;
}

export const FORMATS: Formats = { current: 1, written: 1, migrations: {} };

export function requireKnownFormat(format: number, { current }: Formats = FORMATS): void {
  if (format <= current) return;
  throw new BerthError({
    code: "store_format_unknown",
    message: `An item has format ${format}, and this Berth reads up to format ${current}.`,
    remedy: "Run the release of Berth that wrote it, or a later one.",
  });
}

/** A stored value, as the code expects it. */
export function fromStored(formats: Formats, name: CollectionName, format: number, stored: unknown): unknown {
  requireKnownFormat(format, formats);
  let value = stored;
  for (let next = format + 1; next <= formats.current; next++) {
    const migration = formats.migrations[next]?.[name];
    if (migration) value = migration.up(value);
  }
  return value;
}

/** A value in the format that is written. */
export function toStored(formats: Formats, name: CollectionName, current: unknown): unknown {
  let value = current;
  for (let format = formats.current; format > formats.written; format--) {
    const migration = formats.migrations[format]?.[name];
    if (migration) value = migration.down(value);
  }
  return value;
}
