import { randomBytes, randomUUID } from "node:crypto";
import { BerthError } from "../base/errors.ts";
import { type Sealed, Sealer, wrongKey } from "../base/sealer.ts";
import { Collection } from "./collection.ts";
import type { Table } from "./table.ts";

/** Written once, by whoever first opens the table. */
export interface DeploymentRecord {
  id: string;
  partitions: number;
  /** The secret that seals values, itself sealed, so that the operator's key can change without rewriting them. */
  secret: Sealed<string>;
  /** The secret is sealed with `proxy.encryption-key`, and not with what applies without it. */
  hasOwnKey?: true;
  /** The id of the backup that is being restored, until all of it is there. */
  restoring?: string;
}

export interface Deployment {
  id: string;
  partitions: number;
  sealer: Sealer;
  /** Its store has at some time come from a backup or a copy, and taken over the containers of that one's original. */
  wasRestored?: boolean;
  /** The id of the deployment that it is a copy of, and whose containers it leaves alone. */
  copyOf?: string;
}

/** What seals the secret when the operator has given no key. It hides nothing. */
export const NO_KEY = "none";

export const DEPLOYMENT_KEY = ["this"] as const;

export const deploymentRecords = (table: Table): Collection<DeploymentRecord> => new Collection(table, "deployment", 1);

export const randomSecret = (): string => randomBytes(32).toString("base64url");

/** `own` is the operator's key, if there is one. */
export function sealedWith(
  id: string,
  secret: string,
  key: string,
  own: string | undefined,
): Pick<DeploymentRecord, "secret" | "hasOwnKey"> {
  return { secret: new Sealer(key, id).seal(secret), hasOwnKey: key === own || undefined };
}

/** The secret, with the first of the keys that opens it. */
export function unlock(
  { id, secret: sealed }: DeploymentRecord,
  keys: Array<string | undefined>,
): { secret: string; key: string } | undefined {
  for (const key of keys.filter((each) => each !== undefined)) {
    const secret = new Sealer(key, id).tryOpen(sealed);
    if (secret !== undefined) return { secret, key };
  }
  return undefined;
}

/** The keys that a store may have been written with. */
export interface Keyring {
  /** `proxy.encryption-key`. Once it is given, it is the one that is used. */
  own?: string;
  /** What applies without it. */
  fallback?: string;
  /** The fallback, for a store that is new. */
  createFallback(): Promise<string>;
  /** The error for a store that neither opens. */
  refusal(): BerthError;
}

export async function openDeployment(table: Table, partitions: number, keyring: Keyring): Promise<Deployment> {
  const records = deploymentRecords(table);
  const entry = await records.entry(DEPLOYMENT_KEY);
  const { own, fallback } = keyring;
  if (!entry) {
    const [id, key] = [randomUUID(), own ?? (await keyring.createFallback())];
    await records.create(DEPLOYMENT_KEY, { id, partitions, ...sealedWith(id, randomSecret(), key, own) });
    return openDeployment(table, partitions, own === undefined ? { ...keyring, fallback: key } : keyring);
  }

  const record = entry.value;
  requireRestored(record);
  const { secret, key } = unlock(record, [own, fallback]) ?? {};
  if (secret === undefined && !record.hasOwnKey) throw keyring.refusal();
  if (secret === undefined) throw own === undefined ? missingKey() : wrongKey();
  if (own !== undefined && (key !== own || !record.hasOwnKey))
    await records.replace(entry, { ...record, ...sealedWith(record.id, secret, own, own) });
  return { id: record.id, partitions: record.partitions, sealer: new Sealer(secret, record.id) };
}

export function requireRestored({ restoring }: DeploymentRecord): void {
  if (restoring === undefined) return;
  throw new BerthError({
    code: "restore_unfinished",
    message: "A restore into this store has not finished.",
    remedy: "Wait for it, or run berth restore again with the same file.",
  });
}

function missingKey(): BerthError {
  return new BerthError({
    code: "wrong_encryption_key",
    message: "The store needs proxy.encryption-key, which is not set.",
    remedy: "Give it the value that it had when the store was last used.",
  });
}
