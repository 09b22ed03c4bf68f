// What the store's thread is asked, and how it answers.
import type { ErrorDetails } from "../../base/errors.ts";
import type { Page } from "../sql.ts";
import type { Item, ItemKey } from "../table.ts";

export interface Opening {
  dataDir: string;
  /** Only to read it, as of now, whether or not a server has it open. */
  snapshot: boolean;
}

export interface Opened {
  /** How many items came from the files of format 1, if that has just been done. */
  migrated?: number;
  /** The folder has had a store before, and this one is new. */
  hadVanished?: boolean;
  /** The commits that a copy of a running store lacks. */
  lost?: number;
}

export type Read = { call: "get"; key: ItemKey } | { call: "page"; page: Page } | { call: "after"; key: ItemKey };

export type Write =
  | { call: "put"; item: Item; expected?: string | null }
  | { call: "delete"; key: ItemKey; expected?: string }
  | { call: "purge"; nowSeconds: number };

/** `close` gets no reply: the thread ends. */
export type Call = Read | Write | ({ call: "open" } & Opening) | { call: "close" };

export type Request<Kind = Call> = Kind & { id: number };

export interface Reply {
  id: number;
  result?: unknown;
  error?: Omit<ErrorDetails, "cause">;
}
