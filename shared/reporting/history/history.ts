import type { Store } from "../../store/store.ts";
import { newestOf, type Period, Timeline } from "../../store/timeline.ts";

export const EVENT_TYPES = [
  "signed-in",
  "sign-in-failed",
  "signed-out",
  "start-requested",
  "started",
  "start-failed",
  "crashed",
  "stopped",
  "transferred",
  "config-changed",
  "config-refused",
  "admin-action",
] as const;

export type EventType = (typeof EVENT_TYPES)[number];

/** One entry of the history. Stored, so fields may be added but never renamed or given another meaning. */
export interface HistoryEvent {
  id: string;
  at: number;
  type: EventType;
  /** Whom it concerns. */
  user?: string;
  /** Who caused it. */
  actor?: string;
  appId?: string;
  instanceId?: string;
  /** A stop's reason, a failure's code or an admin's action. */
  reason?: string;
  /** How far a failed instance had come. */
  phase?: string;
  message?: string;
  remedy?: string;
  revision?: string;
  /** How long a start took, or how long an instance ran. */
  durationMs?: number;
}

export const isFailure = (type: string): boolean => type === "start-failed" || type === "crashed";

/** Failures are kept apart, so that listing them does not read everything else. */
export class History {
  private readonly failures: Timeline<HistoryEvent>;
  private readonly others: Timeline<HistoryEvent>;

  constructor(store: Store) {
    this.failures = new Timeline(store, "failure");
    this.others = new Timeline(store, "event");
  }

  add(event: HistoryEvent, keepMs: number): Promise<void> {
    return (isFailure(event.type) ? this.failures : this.others).add(event, keepMs);
  }

  /** Newest first. */
  readFailures(period: Period, limit: number): Promise<HistoryEvent[]> {
    return this.failures.read(period, limit);
  }

  /** Newest first. */
  async read(period: Period, limit: number): Promise<HistoryEvent[]> {
    const both = await Promise.all([this.failures.read(period, limit), this.others.read(period, limit)]);
    return newestOf(both, limit);
  }
}
