// From a collection's key to an item's, and back. Stored, so none of it can change.
import { digest } from "../base/digest.ts";
import type { ItemKey } from "./table.ts";

/** A path. Entries whose first part is the same are stored together, in order, and can be listed by prefix. */
export type Key = readonly [string, ...string[]];

export const escapePart = (part: string): string => part.replaceAll("%", "%25").replaceAll("/", "%2F");
const unescapePart = (part: string): string => part.replaceAll("%2F", "/").replaceAll("%25", "%");

export function toItemKey(collection: string, key: Key, partitions: number): ItemKey {
  const partition = partitions === 1 ? 0 : Number.parseInt(digest(key[0]).slice(0, 8), 16) % partitions;
  return { pk: `${collection}#${partition}`, sk: key.map(escapePart).join("/") };
}

export function keyOf({ sk }: ItemKey): Key {
  const [first = "", ...rest] = sk.split("/").map(unescapePart);
  return [first, ...rest];
}

export const collectionOf = ({ pk }: ItemKey): string => pk.slice(0, pk.lastIndexOf("#"));

/** The first part of a timeline's key, which spreads its writes. */
export const shardOf = (id: string, shards: number): string =>
  String(Number.parseInt(digest(id).slice(0, 4), 16) % shards);

/** A part of a key that sorts by time. */
export const timeKey = (at: number): string => String(Math.max(at, 0)).padStart(15, "0");
