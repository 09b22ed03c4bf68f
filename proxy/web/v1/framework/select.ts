import { filterInSlices, sortInSlices } from "../../../../shared/base/slices.ts";

export type Row = Record<string, unknown>;

/** `filter` has, for each field, the values as they were sent. */
export interface Selection {
  filter?: Record<string, string[]>;
  /** Words that must each appear in one of `searched`. */
  search?: string;
  /** Fields, each with `^` before it if it is a random id. */
  searched?: readonly string[];
  /** Fields, each with `-` before it for descending. */
  sort?: string[];
}

interface Term {
  negated: boolean;
  matches(text: string): boolean;
}

const textOf = (value: unknown): string => String(value ?? "");

/** The filter that matches this value and no other. */
export const exactly = (value: string): string => value.replace(/[\\,]|^[!~]/g, "\\$&");

export const unescaped = (written: string): string => written.replace(/\\(.)/gs, "$1");

/** A backslash makes the next character an ordinary one. */
function termsOf(written: string): Term[] {
  return (written.match(/(?:\\.|\\$|[^\\,])+/gs) ?? []).map((part) => {
    const [, not, partial, rest = ""] = /^(!?)(~?)(.*)$/s.exec(part) ?? [];
    const value = unescaped(rest);
    const lowered = value.toLowerCase();
    return {
      negated: not === "!",
      matches: partial ? (text) => text.toLowerCase().includes(lowered) : (text) => text === value,
    };
  });
}

/** One of the plain terms must match, and none of those with `!`. A list matches when one of its items does. */
function testOf(field: string, written: string[]): (row: Row) => boolean {
  const terms = written.flatMap(termsOf);
  const wanted = terms.filter(({ negated }) => !negated);
  const unwanted = terms.filter(({ negated }) => negated);
  return (row) => {
    const texts = [row[field]].flat().map(textOf);
    const holds = ({ matches }: Term): boolean => texts.some(matches);
    return (wanted.length === 0 || wanted.some(holds)) && !unwanted.some(holds);
  };
}

/** Any short word is part of some random id, so an id is found only by this much of its start. */
export const ID_SEARCH_LENGTH = 8;

function hasWord(row: Row, field: string, word: string): boolean {
  if (!field.startsWith("^")) return textOf(row[field]).toLowerCase().includes(word);
  return word.length >= ID_SEARCH_LENGTH && textOf(row[field.slice(1)]).toLowerCase().startsWith(word);
}

const collator = new Intl.Collator("en", { numeric: true });

/** Empty values come last in both directions. */
function compareBy(key: string, one: Row, other: Row): number {
  const field = key.replace(/^-/, "");
  const [a, b] = [one[field] ?? null, other[field] ?? null];
  if (a === b) return 0;
  if (a === null || b === null) return a === null ? 1 : -1;
  const order = typeof a === "number" && typeof b === "number" ? a - b : collator.compare(String(a), String(b));
  return field === key ? order : -order;
}

/** Filters, searches and sorts. Rows that sort as equal keep their order. */
export async function select<R extends Row>(rows: R[], selection: Selection): Promise<R[]> {
  const { filter = {}, search = "", searched = [], sort = [] } = selection;
  const tests = Object.entries(filter).map(([field, written]) => testOf(field, written));
  for (const word of search.toLowerCase().split(/\s+/).filter(Boolean)) {
    tests.push((row) => searched.some((field) => hasWord(row, field, word)));
  }
  const kept = await filterInSlices(rows, (row) => tests.every((test) => test(row)));
  return sortInSlices(kept, (one, other) => sort.reduce((order, key) => order || compareBy(key, one, other), 0));
}

export interface Page<R> {
  rows: R[];
  total: number;
  size: number;
  number: number;
  /** How many pages there are. */
  count: number;
}

export function pageOf<R>(rows: R[], size: number, number: number): Page<R> {
  const count = Math.max(Math.ceil(rows.length / size), 1);
  return { rows: rows.slice((number - 1) * size, number * size), total: rows.length, size, number, count };
}
