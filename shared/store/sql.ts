// What the tables in SQLite and PostgreSQL have in common.
import type { Item, Range } from "./table.ts";

/** Rows that one statement reads or deletes. A longer list takes several, so that others get a turn. */
export const PAGE_ROWS = 500;

/** Their text cannot hold a zero byte. This keeps the order of keys, and keeps them apart. */
export const toSqlKey = (sk: string): string => sk.replaceAll("\x01", "\x01\x02").replaceAll("\0", "\x01\x01");

const fromSqlKey = (text: string): string =>
  text
    .split("\x01\x01")
    .map((part) => part.replaceAll("\x01\x02", "\x01"))
    .join("\0");

export interface Row extends Omit<Item, "ttl"> {
  ttl: number | null;
}

export const toRow = ({ pk, sk, format, version, data, ttl }: Item): Row => ({
  pk,
  sk: toSqlKey(sk),
  format,
  version,
  data,
  ttl: ttl ?? null,
});

export const fromRow = ({ pk, sk, format, version, data, ttl }: Row): Item => ({
  pk,
  sk: fromSqlKey(sk),
  format,
  version,
  data,
  ttl: ttl ?? undefined,
});

/** One statement's part of a range, in SQL keys. `except` is where the previous page ended. */
export interface Page extends Required<Range> {
  pk: string;
  except: string;
}

export async function queryInPages(pk: string, range: Range, read: (page: Page) => Promise<Item[]>): Promise<Item[]> {
  const { limit = Infinity, descending = false } = range;
  const items: Item[] = [];
  let bounds = { from: toSqlKey(range.from), to: toSqlKey(range.to), except: "" };
  while (items.length < limit) {
    const page = await read({ pk, ...bounds, descending, limit: Math.min(limit - items.length, PAGE_ROWS) });
    items.push(...page);
    const last = page[PAGE_ROWS - 1];
    if (!last) break;
    const except = toSqlKey(last.sk);
    bounds = { ...bounds, [descending ? "to" : "from"]: except, except };
  }
  return items;
}
