import { randomBytes, randomUUID } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { BerthError, errorCode } from "../base/errors.ts";
import { type Sealed, Sealer } from "../base/sealer.ts";
import { Collection } from "./collection.ts";
import type { Table } from "./table.ts";

/** Written once, by whoever first opens the table. */
interface DeploymentRecord {
  id: string;
  partitions: number;
  /** The secret that seals values, itself sealed, so that the operator's key can change without rewriting them. */
  secret: Sealed<string>;
}

export interface Deployment {
  id: string;
  partitions: number;
  sealer: Sealer;
}

/** What seals the secret when the operator has given no key. It hides nothing. */
export const NO_KEY = "none";

/** `keys` are tried in order, and the first is the one that is used from then on. */
export async function openDeployment(
  table: Table,
  partitions: number,
  keys: [string, ...string[]],
): Promise<Deployment> {
  const records = new Collection<DeploymentRecord>(table, "deployment", 1);
  const entry = await records.entry(["this"]);
  if (!entry) {
    const id = randomUUID();
    await records.create(["this"], { id, partitions, secret: new Sealer(keys[0], id).seal(randomSecret()) });
    return openDeployment(table, partitions, keys);
  }

  const record = entry.value;
  let refusal: unknown;
  for (const key of keys) {
    let secret: string;
    try {
      secret = new Sealer(key, record.id).open(record.secret);
    } catch (error) {
      refusal = error;
      continue;
    }
    if (key !== keys[0])
      await records.replace(entry, { ...record, secret: new Sealer(keys[0], record.id).seal(secret) });
    return { id: record.id, partitions: record.partitions, sealer: new Sealer(secret, record.id) };
  }
  throw refusal;
}

/** The key of an embedded store, made on first use. */
export async function keyFromFile(file: string): Promise<string> {
  const stored = await readFile(file, "utf8").catch((cause) => {
    if (errorCode(cause) === "ENOENT") return "";
    throw new BerthError({ code: "data_dir_unusable", message: `The key file ${file} cannot be read.`, cause });
  });
  if (stored) return stored;
  const key = randomSecret();
  await writeFile(file, key, { mode: 0o600, flush: true });
  return key;
}

function randomSecret(): string {
  return randomBytes(32).toString("base64url");
}
