import { clock } from "../../../shared/base/clock.ts";
import { MINUTE } from "../../../shared/base/time.ts";

const WINDOW_MS = 10 * MINUTE;
/** How many events one window takes: from one caller, from all strangers together, and from all users together. */
export const BUDGETS = { caller: 20, strangers: 50, users: 500 };

/** What a caller is about to be shown a reference for. */
export interface Incident {
  /** A signed-in user. Anyone else is a stranger, known by their address. */
  userName?: string;
  address?: string;
  /** One of a fixed set of codes. */
  reason: string;
  /** Of a configured app. */
  appId?: string;
  message: string;
}

export interface LedgerEntry {
  reference: string;
  /** What to record under the reference. Absent when that has been done. */
  event?: Incident;
  /** The event stands for several incidents that differ, so only the log has this one's details. */
  isSummary: boolean;
}

const SEE_LOG = "The server's log has each of them under this reference.";

/**
 * Bounds the events that callers can cause, while each reference still has one. A repeat gets the reference of the
 * first time. Past a budget, incidents with the same reason and app share one event.
 */
export class ReferenceLedger {
  private readonly references = new Map<string, string>();
  private readonly spent = new Map<string, number>();
  private endsAt = 0;

  constructor(private readonly newReference: () => string) {}

  enter(incident: Incident): LedgerEntry {
    if (clock.now() >= this.endsAt) this.beginWindow();
    const { userName, address, reason, appId } = incident;
    const pool = userName === undefined ? "strangers" : "users";
    const caller = `${pool} ${userName ?? address}`;
    const hasRoom = (this.spent.get(pool) ?? 0) < BUDGETS[pool];
    const choices: Array<[Incident, boolean]> = [
      [incident, hasRoom && (this.spent.get(caller) ?? 0) < BUDGETS.caller],
      [{ userName, address, reason, appId, message: `More requests of this caller ended so. ${SEE_LOG}` }, hasRoom],
    ];
    for (const [event, isAffordable] of choices) {
      const entry = this.take(event, isAffordable, [pool, caller]);
      if (entry) return { ...entry, isSummary: event !== incident };
    }
    const message = `More requests of ${pool} ended so than are recorded one by one. ${SEE_LOG}`;
    return { ...(this.take({ reason, appId, message }, true, []) as LedgerEntry), isSummary: true };
  }

  private take(event: Incident, isAffordable: boolean, payers: string[]): Omit<LedgerEntry, "isSummary"> | undefined {
    const key = JSON.stringify([event.userName, event.address, event.reason, event.appId, event.message]);
    const known = this.references.get(key);
    if (known) return { reference: known };
    if (!isAffordable) return undefined;
    const reference = this.newReference();
    this.references.set(key, reference);
    for (const payer of payers) this.spent.set(payer, (this.spent.get(payer) ?? 0) + 1);
    return { reference, event };
  }

  private beginWindow(): void {
    this.references.clear();
    this.spent.clear();
    this.endsAt = clock.now() + WINDOW_MS;
  }
}
