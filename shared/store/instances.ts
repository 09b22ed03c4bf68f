import type { Instance } from "../lifecycle/instance.ts";
import type { Collection } from "./collection.ts";

/** Instance records. Those that have ended move to a list of their own, so that the sweep's cost follows what runs. */
export class Instances {
  constructor(
    private readonly current: Collection<Instance>,
    private readonly ended: Collection<Instance>,
  ) {}

  /** Running or ended. */
  async get(id: string): Promise<Instance | undefined> {
    return (await this.current.get([id])) ?? (await this.ended.get([id]));
  }

  /** Only if it has not reached `Stopped`. */
  async getLive(id: string): Promise<Instance | undefined> {
    const instance = await this.current.get([id]);
    return instance?.status === "Stopped" ? undefined : instance;
  }

  async create(instance: Instance): Promise<void> {
    await this.current.create([instance.id], instance);
  }

  /** As `Collection.update`, for a record that exists. */
  update(id: string, change: (instance: Instance) => Partial<Instance> | undefined): Promise<Instance | undefined> {
    return this.current.update([id], (instance) => {
      const changes = instance && change(instance);
      return instance && changes && { ...instance, ...changes, updatedAt: Date.now() };
    });
  }

  /** Forgets a start that was refused or cut short. One that has been admitted meanwhile stays. */
  async discardUnadmitted(id: string): Promise<void> {
    const entry = await this.current.entry([id]);
    if (entry && !entry.value.claims) await this.current.deleteUnchanged(entry);
  }

  async archive(instance: Instance): Promise<void> {
    await this.ended.put([instance.id], instance);
    await this.current.delete([instance.id]);
  }

  /** All that have not been archived. */
  async listCurrent(): Promise<Instance[]> {
    return (await this.current.all()).map(({ value }) => value);
  }
}
