import { clock } from "../base/clock.ts";
import type { Instance, InstanceChanges, InstanceRecord } from "../model/instance.ts";
import { toInstance } from "../model/instance.ts";
import type { Collection } from "./collection.ts";

const toRecord = ({ kind: _, ...record }: Instance): InstanceRecord => record;

/** Instance records. Those that have ended move to a list of their own, so that the sweep's cost follows what runs. */
export class Instances {
  constructor(
    private readonly current: Collection<InstanceRecord>,
    private readonly ended: Collection<InstanceRecord>,
  ) {}

  /** Running or ended. */
  async get(id: string): Promise<Instance | undefined> {
    const record = (await this.current.get([id])) ?? (await this.ended.get([id]));
    return record && toInstance(record);
  }

  /** Only if it has not reached `Stopped`. */
  async getLive(id: string): Promise<Instance | undefined> {
    const record = await this.current.get([id]);
    return record && record.status !== "Stopped" ? toInstance(record) : undefined;
  }

  async create(instance: Instance): Promise<void> {
    await this.current.create([instance.id], toRecord(instance));
  }

  /** As `Collection.update`, for a record that exists. */
  async update(id: string, change: (instance: Instance) => InstanceChanges | undefined): Promise<Instance | undefined> {
    const updated = await this.current.update([id], (record) => {
      const changes = record && change(toInstance(record));
      return record && changes && { ...record, ...changes, updatedAt: clock.now() };
    });
    return updated && toInstance(updated);
  }

  /** Forgets a start that was refused or cut short. One that has been admitted meanwhile stays. */
  async discardUnadmitted(id: string): Promise<void> {
    const entry = await this.current.entry([id]);
    if (entry && !entry.value.claims) await this.current.deleteUnchanged(entry);
  }

  async archive(instance: Instance): Promise<void> {
    await this.ended.put([instance.id], toRecord(instance));
    await this.current.delete([instance.id]);
  }

  /** All that have not been archived. */
  async listCurrent(partition?: number): Promise<Instance[]> {
    return (await this.current.all(partition)).map(({ value }) => toInstance(value));
  }
}
