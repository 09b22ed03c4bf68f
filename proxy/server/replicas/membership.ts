import { randomUUID } from "node:crypto";
import pMap from "p-map";
import { clock } from "../../../shared/base/clock.ts";
import type { Logger } from "../../../shared/base/log/logger.ts";
import { warnOccasionally } from "../../../shared/base/log/rate-limited.ts";
import { SECOND } from "../../../shared/base/time.ts";
import type { Config } from "../../../shared/config/index.ts";
import { recordLateHeartbeat } from "../../../shared/lifecycle/core/heartbeat-coverage.ts";
import type { LoginExpiry } from "../../../shared/model/login.ts";
import type { ReplicaRecord } from "../../../shared/store/replicas.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Activity } from "../../gateway/activity.ts";
import type { Answer, Report } from "./report.ts";

/** Where no other replica answers at all, this one waits for so long before it takes the fault for its own. */
const ISOLATED_AFTER_MS = 6 * SECOND;
const CONCURRENT = { concurrency: 16 };

interface Parts {
  store: Store;
  log: Logger;
  config(): Config;
  processesAt?: string;
  activity: Pick<Activity, "flushedAt" | "pending">;
  pendingRenewals(): LoginExpiry[];
  ask(replica: ReplicaRecord): Promise<Answer>;
}

/** This replica among the others: it tells the store that it is there, and covers for one that cannot. */
export class Membership {
  /** It has lost the store, and the others have not. When all have, each stays, since running apps still work. */
  isCutOff = false;
  /** Where the others can ask after it. */
  url: string | undefined;
  private readonly id = randomUUID();
  private checkedInAt = 0;
  private failingSince: number | undefined;
  private others = { present: [] as ReplicaRecord[], silent: [] as ReplicaRecord[] };

  constructor(private readonly parts: Parts) {}

  get intervalMs(): number {
    return Math.min(Math.max(this.parts.config().heartbeatRate, 250), 2 * SECOND);
  }

  private get silenceMs(): number {
    return 2 * this.intervalMs + SECOND;
  }

  async checkIn(): Promise<void> {
    const { store, activity, log, processesAt } = this.parts;
    try {
      await Promise.all([store.syncClock(), store.verify()]);
      const startedAt = clock.now();
      await store.replicas.put({
        id: this.id,
        url: this.url,
        processesAt,
        until: Math.min(activity.flushedAt, startedAt),
      });
      const others = (await store.replicas.list()).filter(({ id }) => id !== this.id);
      const silent = others.filter(({ until }) => startedAt - until > this.silenceMs);
      this.others = { silent, present: others.filter((other) => !silent.includes(other)) };
      this.checkedInAt = startedAt;
      this.warnOfOtherFolders();
    } catch (error) {
      this.failingSince ??= clock.now();
      const wasCutOff = this.isCutOff;
      this.isCutOff = await this.isAloneInFailing(this.failingSince);
      if (this.isCutOff && !wasCutOff)
        log.error("This replica alone has lost the store, and reports itself as not ready");
      throw error;
    }
    if (this.failingSince !== undefined) log.info("The store answers again");
    [this.failingSince, this.isCutOff] = [undefined, false];
  }

  report(): Report {
    const { activity, pendingRenewals } = this.parts;
    const at = clock.now();
    const isBehind = this.failingSince !== undefined || at - activity.flushedAt > this.silenceMs / 2;
    const unrecorded = isBehind ? { heartbeats: activity.pending(), logins: pendingRenewals() } : undefined;
    return { id: this.id, at, checkedInAgoMs: at - this.checkedInAt, unrecorded };
  }

  /** Until a silent replica has been heard or found gone, the sweep takes no app for unused. */
  async coverForSilent(): Promise<void> {
    const { silent } = this.others;
    if (silent.length === 0 || this.failingSince !== undefined) return;
    const lease = { name: "cover", durationMs: 3 * this.intervalMs, heldBy: "leader" } as const;
    await this.parts.store.leases.hold(lease, () => Promise.all(silent.map((replica) => this.coverFor(replica))));
  }

  leave(): Promise<void> {
    return this.parts.store.replicas.remove(this.id);
  }

  /** On the process back end, a replica takes an app that it cannot find in its own folder for one that has crashed. */
  private warnOfOtherFolders(): void {
    const { processesAt, log } = this.parts;
    const other = this.others.present.find((each) => (each.processesAt ?? processesAt) !== processesAt);
    if (processesAt === undefined || !other) return;
    const fault = `Another replica runs its apps in ${other.processesAt}, and this one in ${processesAt}, so each takes the other's for crashed.`;
    const remedy = "On the process back end, replicas must share one machine and one data folder (--data-dir).";
    warnOccasionally(log, "data folders", `${fault} ${remedy}`);
  }

  private async coverFor(replica: ReplicaRecord): Promise<void> {
    const { store, log, ask } = this.parts;
    const answer = await ask(replica);

    if (answer === "unreachable") {
      const message = `The replica at ${replica.url ?? "an unknown address"} has fallen silent, and does not answer on its management port. It may be serving users, so for up to ten minutes no app is stopped for want of use.`;
      return warnOccasionally(log, `silence of ${replica.id}`, message);
    }
    if (answer === "gone" || answer.id !== replica.id) return store.replicas.remove(replica.id);
    if (!answer.unrecorded) return;
    const { heartbeats, logins } = answer.unrecorded;
    await pMap(logins, (login) => store.logins.renew(login, login.expiresAt), CONCURRENT);
    await pMap(heartbeats, ([id, seenAt]) => recordLateHeartbeat(store, id, seenAt), CONCURRENT);
    await store.replicas.put({ ...replica, until: answer.at });
  }

  private async isAloneInFailing(since: number): Promise<boolean> {
    const failingMs = clock.now() - since;
    const { present, silent } = this.others;
    const answers = await pMap([...present, ...silent], (replica) => this.parts.ask(replica), CONCURRENT);
    const reports = answers.filter((answer) => typeof answer === "object").filter(({ id }) => id !== this.id);
    // One that had fallen silent before may just be dead.
    const seemsIsolated = answers.slice(0, present.length).includes("unreachable") && failingMs > ISOLATED_AFTER_MS;
    // Those that it knew may have been replaced meanwhile, which is no reason to come back.
    if (reports.length === 0) return this.isCutOff || seemsIsolated;
    // A check-in from before this one's trouble, or from long ago, says nothing of the store now.
    return reports.some(({ checkedInAgoMs }) => checkedInAgoMs < Math.min(failingMs, 2 * this.silenceMs));
  }
}
