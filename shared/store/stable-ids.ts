import { clock } from "../base/clock.ts";
import { DAY } from "../base/time.ts";
import type { Instance } from "../model/instance.ts";
import { isInstanceId, isStableId } from "../model/instance-id.ts";
import type { Collection } from "./collection.ts";
import type { Instances } from "./instances.ts";

export interface Holding {
  holder: string;
  /** When the holder ended. Its links lead to it for as long as its record is kept. */
  endedAt?: number;
}

/** The builds that have run under one name of an image. */
export interface Builds {
  first: string;
  last: string;
  seenAt: number;
}

const RENEW_MS = 30 * DAY;
/** Longer than a browser keeps a file, since `first` decides which address a build has. */
export const KEEP_BUILDS_MS = 730 * DAY;

/** Which instance each stable id stands for, and what the ids are worked out from. */
export class StableIds {
  constructor(
    private readonly holdings: Collection<Holding>,
    private readonly builds: Collection<Builds>,
    private readonly instances: Instances,
  ) {}

  /** For one who holds the name that the id belongs to. False while an instance that was given away still has it. */
  async take(stableId: string, holder: string): Promise<boolean> {
    for (;;) {
      const entry = await this.holdings.entry([stableId]);
      if (entry?.value.holder === holder) return true;
      const last = entry && !entry.value.endedAt ? await this.instances.getLive(entry.value.holder) : undefined;
      // One that is stopping has let go of the name, so no replica routes to it any more.
      if (last && (last.status !== "Stopping" || last.transfer)) return false;
      if (await (entry ? this.holdings.replace(entry, { holder }) : this.holdings.create([stableId], { holder })))
        return true;
    }
  }

  async release({ id, stableId }: Instance): Promise<void> {
    if (!stableId) return;
    await this.holdings.update([stableId], (held) =>
      held?.holder === id ? { ...held, endedAt: clock.now() } : undefined,
    );
  }

  /** The id of the instance that has it, or had it last. */
  async holderOf(stableId: string): Promise<string | undefined> {
    return (await this.holdings.get([stableId]))?.holder;
  }

  /** The instance that an address names by either kind of id, also when it has ended. */
  async instanceAt(id: string): Promise<Instance | undefined> {
    const holder = isStableId(id) ? await this.holderOf(id) : id;
    return holder && isInstanceId(holder) ? this.instances.get(holder) : undefined;
  }

  buildsOf(image: string): Promise<Builds | undefined> {
    return this.builds.get([image]);
  }

  /** Returns the first build that was seen. */
  async noteBuild(image: string, last: string): Promise<string> {
    let first = last;
    await this.builds.update([image], (known) => {
      first = known?.first ?? last;
      const seenAt = clock.now();
      return known?.last === last && seenAt - known.seenAt < RENEW_MS ? undefined : { first, last, seenAt };
    });
    return first;
  }
}
