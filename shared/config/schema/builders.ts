// The builders that the schema is written with. Keys are camelCased here, and match any spelling in a file.
import { z } from "zod";

/** When `#{…}` in a value is evaluated: in the first or second pass of a start, or whenever the value is used. */
type ExpressionTime = 1 | 2 | "use";

export interface KeyMetadata {
  /**
   * A running server takes a change of the key only at a restart. Until then `key` keeps its old value, and `file`
   * holds back every other change too. `backend` is as `key`, but only where the server runs the back end itself.
   */
  restart?: "key" | "file" | "backend";
  /** Within a section that has `restart`: a change applies at once, unless the section waits for another of its keys. */
  live?: true;
  /** Whether a change replaces pre-started containers. By default that of an app's key does, and no other. */
  newContainers?: boolean;
  /** The property that this key had at first, under which pools' fingerprints go on counting it. */
  formerly?: string;
  /** A key of an app or a back end that came after format 1. It counts in a fingerprint only off its default, so an upgrade keeps the pools. */
  addedLater?: true;
  expression?: ExpressionTime;
  /** Masked wherever it is shown. On a map: the entries whose names suggest a secret. */
  secret?: true;
  /** On a section or a map: the entry that a single value stands for. */
  shorthand?: string;
  /** On a list: it comes whole from one source, and a `${…}` that has no value stays as it is. */
  whole?: true;
  /** What applies when the key is absent, in words, where that is not a fixed value. */
  fallback?: string;
  /** ShinyProxy has no such key. */
  berthOnly?: true;
  /** The key is read, but has no effect: the description says why, and what to use. */
  ignored?: true;
  /** With `ignored`: a deployment that relies on the key loses something. */
  breaking?: true;
}

export type ValueType = "string" | "integer" | "boolean" | "duration" | "choice";

export const keyNotes = z.registry<KeyMetadata & { description: string }>();
export const valueNotes = z.registry<{ type: ValueType; choices?: readonly string[] }>();

export function key<T extends z.ZodType>(schema: T, description: string, marks: KeyMetadata = {}): T {
  const copy = schema.clone();
  keyNotes.add(copy, { description, ...marks });
  return copy;
}

/** A key, or a whole section, that has no effect in Berth. `reason` says why, and what to use. */
export function ignored(reason: string, { breaking }: { breaking?: true } = {}): z.ZodOptional<z.ZodNever> {
  return key(z.never().optional(), reason, { ignored: true, breaking });
}

/** Keys under one parent. It is always present, filled with defaults. */
export function section<T extends z.ZodRawShape>(keys: T): z.ZodObject<T> {
  return z.object(keys);
}

/** Empty when absent. */
export function list<T extends z.ZodType>(item: T): z.ZodArray<T> {
  return z.array(item);
}

/** Empty when absent. Its keys are the user's own, and keep their spelling. */
export function map<T extends z.ZodType>(entry: T): z.ZodRecord<z.ZodString, T> {
  return z.record(z.string(), entry);
}

/** Case, dashes and underscores mean nothing in the name of a key or of a choice. */
export function relaxedName(name: string): string {
  return name.replace(/[-_\s]/g, "").toLowerCase();
}

/** Every value arrives as the text that was typed. `read` gives undefined for text that does not fit. */
export function value<T>(
  notes: { type: ValueType; choices?: readonly string[] },
  expected: string,
  read: (typed: string) => T | undefined,
): z.ZodType<T, string> {
  const schema = z.string().transform((typed, context): T => {
    const result = read(typed.trim());
    if (result !== undefined) return result;
    context.issues.push({ code: "custom", message: `must be ${expected}`, input: typed });
    return z.NEVER;
  });
  valueNotes.add(schema, notes);
  return schema;
}

function readInteger(typed: string): number | undefined {
  const number = /^([-+]?\d[\d_]*|0x[\da-f]+)$/i.test(typed) ? Number(typed.replaceAll("_", "")) : undefined;
  return Number.isSafeInteger(number) ? number : undefined;
}

function readFlag(typed: string): boolean | undefined {
  if (/^(true|on|yes|1)$/i.test(typed)) return true;
  return /^(false|off|no|0)$/i.test(typed) ? false : undefined;
}

const unitMs: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

function readDuration(typed: string): number | undefined {
  const iso = /^P(?=.*\d)(\d+D)?(?:T(\d+H)?(\d+M)?(\d+S)?)?$/i.exec(typed);
  if (iso) return iso.slice(1).reduce((sum, part) => sum + (readDuration(part ?? "0") ?? 0), 0);
  const [, amount, unit = "s"] = /^([-+]?\d{1,12})(ms|s|m|h|d)?$/.exec(typed.toLowerCase()) ?? [];
  return amount === undefined ? undefined : Number(amount) * (unitMs[unit] ?? 1);
}

function orExpression<T>(read: (typed: string) => T | undefined): (typed: string) => T | string | undefined {
  return (typed) => (typed.includes("#{") ? typed : read(typed));
}

export function integerIn(least: number, most = Number.MAX_SAFE_INTEGER): z.ZodType<number, string> {
  const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
  return value({ type: "integer" }, `a whole number ${range}`, (typed) => {
    const number = readInteger(typed);
    return number !== undefined && number >= least && number <= most ? number : undefined;
  });
}

export function choice<const T extends string>(...choices: T[]): z.ZodType<T, string> {
  return value({ type: "choice", choices }, `one of ${choices.join(", ")}`, (typed) =>
    choices.find((known) => relaxedName(known) === relaxedName(typed)),
  );
}

export const text = z.string();
export const flag = value({ type: "boolean" }, "true or false", readFlag);
export const integer = value({ type: "integer" }, "a whole number, without a unit", readInteger);
export const port = integerIn(0, 65_535);
export const webUrl = value({ type: "string" }, "a URL that starts with http:// or https://", (typed) =>
  /^https?:\/\//i.test(typed) && URL.canParse(typed) ? typed : undefined,
);
/** In milliseconds. A bare number in the file is seconds. */
export const duration = value({ type: "duration" }, "a duration such as 90s, 30m or 8h", readDuration);
export const flagOrExpression = value({ type: "boolean" }, "true, false or #{…}", orExpression(readFlag));
export const integerOrExpression = value(
  { type: "integer" },
  "a whole number, without a unit, or #{…}",
  orExpression(readInteger),
);

export const optionalText = text.optional();
export const texts = list(text);
export const textMap = map(text);
export const off = flag.default(false);
export const on = flag.default(true);
