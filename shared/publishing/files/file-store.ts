import type { Readable } from "node:stream";

export interface StoredFile {
  key: string;
  modifiedAt: number;
}

/** Where bundles and environments are kept. A key is a path with slashes, and its file never changes. */
export interface FileStore {
  /** Takes a file of this machine, which the caller then removes. Nothing is ever readable in part. */
  put(key: string, file: string): Promise<void>;
  /** Undefined when there is none. */
  get(key: string): Promise<Readable | undefined>;
  /** An address that gives the file to anyone for a few minutes, where the store has such. */
  urlOf?(key: string): Promise<string>;
  /** Of every file whose key starts with `prefix`, which is empty or ends in a slash. */
  list(prefix: string): AsyncIterable<StoredFile>;
  /** An unknown key is fine. */
  delete(key: string): Promise<void>;
}

const PATH = /^(bundles|environments|plans)\/[0-9a-f-]{32,64}\.(tar\.gz|json)$/;

/** A path comes from the table, and must not lead to another app's files. */
export function keyOf(guid: string, path: string): string {
  if (!PATH.test(path) || !/^[0-9a-f-]{36}$/.test(guid)) throw new Error("This is not the path of a published file.");
  return `${guid}/${path}`;
}

/** Of the list of packages that an environment is built from. */
export const planPath = (environmentKey: string): string => `plans/${environmentKey}.json`;
