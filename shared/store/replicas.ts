import type { Collection } from "./collection.ts";

/** One running server of a shared store. */
export interface ReplicaRecord {
  id: string;
  /** Where the other replicas can ask after it. */
  url?: string;
  /** On the process back end, its machine and data folder. */
  processesAt?: string;
  /** The use of apps that it has seen until then is on record. */
  until: number;
}

/** The servers that have not left in good order. One that has been silent for long drops out. */
export class Replicas {
  constructor(
    private readonly records: Collection<ReplicaRecord>,
    private readonly shared: boolean,
  ) {}

  async list(): Promise<ReplicaRecord[]> {
    return this.shared ? (await this.records.list(["all"])).map(({ value }) => value) : [];
  }

  put(record: ReplicaRecord): Promise<void> {
    return this.records.put(["all", record.id], record);
  }

  remove(id: string): Promise<void> {
    return this.records.delete(["all", id]);
  }
}
