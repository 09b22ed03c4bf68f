import pMap from "p-map";
import { clock } from "../../shared/base/clock.ts";
import { MINUTE, SECOND } from "../../shared/base/time.ts";
import { recordLateHeartbeat } from "../../shared/lifecycle/core/heartbeat-coverage.ts";
import type { Instance } from "../../shared/model/instance.ts";
import type { Store } from "../../shared/store/store.ts";

interface PendingHeartbeat {
  seenAt: number;
  /** The `seenAt` that the store has. */
  storedAt: number;
  writtenAt: number;
  intervalMs: number;
}

/** From this many instances in use on one replica, the deployment's heartbeats could fill their keys in DynamoDB. */
const CROWD = 500;

/** Collects heartbeats, and writes each instance's only as often as its time-out needs. */
export class Activity {
  private readonly beats = new Map<string, PendingHeartbeat>();

  /** When the last flush began that had no failure. */
  flushedAt = clock.now();

  constructor(private readonly store: Store) {}

  touch({ id, resolved }: Instance): void {
    const beat = this.beats.get(id);
    if (beat) beat.seenAt = clock.now();
    else {
      const timeoutMs = resolved?.heartbeatTimeoutMs ?? 0;
      const intervalMs = timeoutMs > 0 ? Math.min(timeoutMs / 4, MINUTE) : MINUTE;
      this.beats.set(id, { seenAt: clock.now(), storedAt: 0, writtenAt: 0, intervalMs });
    }
  }

  /** The later of what the store has and what this replica has seen. */
  lastSeen(id: string, stored: number | undefined): number | undefined {
    return Math.max(this.beats.get(id)?.seenAt ?? 0, stored ?? 0) || undefined;
  }

  /** What the store does not have yet, by instance id. */
  pending(): Array<[string, number]> {
    return [...this.beats].flatMap(([id, { seenAt, storedAt }]) => (seenAt === storedAt ? [] : [[id, seenAt]]));
  }

  /** Throws when a write fails; that heartbeat is kept for the next call. */
  async flush({ all = false } = {}): Promise<void> {
    const now = clock.now();
    const due = [...this.beats].filter(([, beat]) => all || now - beat.writtenAt >= beat.intervalMs);
    const isCrowded = this.store.partitions > 1 && this.beats.size >= CROWD;
    const write = async ([id, beat]: [string, PendingHeartbeat]): Promise<void> => {
      const { seenAt } = beat;
      if (seenAt === beat.storedAt) return void this.beats.delete(id);
      if (isCrowded) return this.writeIfNeeded(id, beat, now, all);
      const isLate = now - seenAt > beat.intervalMs + 2 * SECOND;
      await (isLate ? recordLateHeartbeat(this.store, id, seenAt) : this.store.heartbeats.put([id], seenAt));
      Object.assign(beat, { storedAt: seenAt, writtenAt: now });
    };
    await pMap(due, write, { concurrency: 16 });
    this.flushedAt = now;
  }

  /** Several replicas carry one user's traffic, and only one need write. What it holds back is written if none does. */
  private async writeIfNeeded(id: string, beat: PendingHeartbeat, now: number, isLastChance: boolean): Promise<void> {
    const { heartbeats } = this.store;
    const { seenAt, intervalMs } = beat;
    const entry = await heartbeats.entry([id]);
    const stored = entry?.value ?? 0;
    if (stored >= seenAt) return void Object.assign(beat, { storedAt: seenAt, writtenAt: now });
    // Due again when the stored one is half the time-out old, at most.
    if (!isLastChance && seenAt - stored < intervalMs && now - stored < 2 * intervalMs) {
      return void Object.assign(beat, { writtenAt: stored + intervalMs });
    }
    const isWritten = await (entry ? heartbeats.replace(entry, seenAt) : heartbeats.create([id], seenAt));
    if (isWritten) Object.assign(beat, { storedAt: seenAt, writtenAt: now });
    else await this.writeIfNeeded(id, beat, now, isLastChance);
  }
}
