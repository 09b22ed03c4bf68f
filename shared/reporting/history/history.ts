import { isInstanceId } from "../../model/instance-id.ts";
import type { Collection } from "../../store/collection.ts";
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
  "publishing",
  "refused",
  "server-error",
  "key-created",
  "key-revoked",
  "user-blocked",
  "user-unblocked",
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
  /** The client's. */
  address?: string;
  /** The login method. */
  method?: string;
  /** What the caller was shown, unless that was the instance's id. */
  reference?: string;
}

export const isFailure = (type: string): boolean => type === "start-failed" || type === "crashed";

/** The form of a reference that is not an instance's id. */
export const isReference = (text: string): boolean => /^[\da-f]{12}$/.test(text);

export const referenceOf = ({ type, reference, instanceId }: HistoryEvent): string | undefined =>
  isFailure(type) ? instanceId : reference;

type Kind = "failure" | "refusal" | "event";

function kindOf(type: string): Kind {
  if (isFailure(type)) return "failure";
  return type === "refused" || type === "server-error" ? "refusal" : "event";
}

/** Failures and refusals are each kept apart, so that listing one kind does not read everything else. */
export class History {
  private readonly timelines: Record<Kind, Timeline<HistoryEvent>>;
  private readonly referenced: Collection<{ event: HistoryEvent; expiresAt: number }>;

  constructor(store: Store) {
    this.timelines = {
      failure: new Timeline(store, "failure"),
      refusal: new Timeline(store, "refusal"),
      event: new Timeline(store, "event"),
    };
    this.referenced = store.collection("reference", { expiresAt: ({ expiresAt }) => expiresAt });
  }

  add(event: HistoryEvent, keepMs: number): Promise<void> {
    return this.timelines[kindOf(event.type)].add(event, keepMs);
  }

  /** Has `byReference` find it, however old it is and however many came after it. */
  async index(event: HistoryEvent, keepMs: number): Promise<void> {
    const reference = referenceOf(event);
    if (reference) await this.referenced.put([reference], { event, expiresAt: event.at + keepMs });
  }

  async byReference(reference: string): Promise<HistoryEvent | undefined> {
    return isReference(reference) || isInstanceId(reference)
      ? (await this.referenced.get([reference]))?.event
      : undefined;
  }

  /** Newest first. */
  readFailures(period: Period, limit: number): Promise<HistoryEvent[]> {
    return this.timelines.failure.read(period, limit);
  }

  /** The newest `limit` of each kind that holds one of `types`, so that a flood of one kind hides no other. */
  readEach(period: Period, limit: number, types: readonly string[] = EVENT_TYPES): Promise<HistoryEvent[][]> {
    return Promise.all([...new Set(types.map(kindOf))].map((kind) => this.timelines[kind].read(period, limit)));
  }

  /** Newest first. `types` only spares reading what is kept apart from them. */
  async read(period: Period, limit: number, types?: readonly string[]): Promise<HistoryEvent[]> {
    return newestOf(await this.readEach(period, limit, types), limit);
  }
}
