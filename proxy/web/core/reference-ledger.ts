import { clock } from "../../../shared/base/clock.ts";
import { MINUTE } from "../../../shared/base/time.ts";

const WINDOW_MS = 10 * MINUTE;
/** How many events one window takes: of one caller, of all strangers, of all users, and then summaries by app. */
export const BUDGETS = { caller: 20, strangers: 50, users: 500, byApp: 50 };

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

const keyOf = ({ userName, address, reason, appId, message }: Incident): string =>
  JSON.stringify([userName, address, reason, appId, message]);

/**
 * Bounds the events that callers can cause, while each reference still has one. A repeat gets the reference of the
 * first time. Past a budget, incidents with the same reason share one event.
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
    const fits = (payer: string, budget: number): boolean => (this.spent.get(payer) ?? 0) < budget;
    const hasRoom = fits(pool, BUDGETS[pool]);
    const ofCaller = { userName, address, reason, message: `More requests of this caller ended so. ${SEE_LOG}` };
    const ofMany = { reason, message: `More requests of ${pool} ended so than are recorded one by one. ${SEE_LOG}` };
    // From the most to the least that an event could say.
    const choices: Array<[Incident, boolean, string[]]> = [
      [incident, hasRoom && fits(caller, BUDGETS.caller), [pool, caller]],
      [ofCaller, hasRoom && fits(caller, 2 * BUDGETS.caller), [pool, caller]],
      [{ ...ofMany, appId }, fits("by app", BUDGETS.byApp), ["by app"]],
    ];
    const [event, , payers] = choices.find(
      ([each, isAffordable]) => isAffordable || this.references.has(keyOf(each)),
    ) ?? [ofMany, true, []];
    const isSummary = event !== incident;
    const known = this.references.get(keyOf(event));
    if (known) return { reference: known, isSummary };
    const reference = this.newReference();
    this.references.set(keyOf(event), reference);
    for (const payer of payers) this.spent.set(payer, (this.spent.get(payer) ?? 0) + 1);
    return { reference, event, isSummary };
  }

  private beginWindow(): void {
    this.references.clear();
    this.spent.clear();
    this.endsAt = clock.now() + WINDOW_MS;
  }
}
