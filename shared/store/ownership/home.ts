import { realpathSync, statSync } from "node:fs";
import { Collection } from "../collection.ts";
import { DEPLOYMENT_KEY, type DeploymentRecord } from "../deployment.ts";
import type { StoreFiles } from "../embedded/files.ts";
import type { Table } from "../table.ts";

/** What tells an embedded store from a copy of it. */
interface FileIdentity {
  path: string;
  inode: string;
  /** Inodes are used again. Not every file system keeps this. */
  bornAt?: string;
}

/** A network namespace. Its number means nothing after a restart of the machine. */
export interface Network {
  boot: string;
  namespace: string;
}

export interface RestoreOptions {
  /** Whether the original's containers become this store's. If it is not given, the first start decides. */
  takesOver?: boolean;
}

/** Where a store was last served, and whose containers it runs. Stored. */
export interface Home {
  /** The machine's name. Null once a shared store has been opened from several. */
  host?: string | null;
  network?: Network;
  file?: FileIdentity;
  /** Set by `berth restore`, until the first start. */
  restore?: RestoreOptions;
  /** The deployment's id, where that is no longer its first. */
  id?: string;
  copyOf?: string;
  wasRestored?: true;
}

export const homeRecords = (table: Table): Collection<Home> => new Collection(table, "deployment", 1);

export const HOME_KEY = ["home"] as const;

interface Identity {
  record?: DeploymentRecord;
  home?: Home;
  /** Of the deployment whose containers the store runs. */
  id?: string;
}

/** In one read. */
export async function readIdentity(table: Table): Promise<Identity> {
  const values = new Map((await homeRecords(table).all()).map(({ key, value }) => [key[0], value]));
  const [record, home] = [values.get(DEPLOYMENT_KEY[0]) as DeploymentRecord | undefined, values.get(HOME_KEY[0])];
  return { record, home, id: home?.id ?? record?.id };
}

export function identityOf({ database }: StoreFiles): FileIdentity {
  const { ino, birthtimeNs, ctimeNs } = statSync(database, { bigint: true });
  // Where the system has no such time, Node gives zero or that of the last change.
  const bornAt = birthtimeNs === 0n || birthtimeNs === ctimeNs ? undefined : String(birthtimeNs);
  return { path: realpathSync(database), inode: String(ino), bornAt };
}

export const isSameFile = (one: FileIdentity, other: FileIdentity): boolean =>
  one.inode === other.inode && (!one.bornAt || !other.bornAt || one.bornAt === other.bornAt);
