import type { Logger } from "../base/log/logger.ts";
import type { Instance } from "./instance.ts";
import type { User } from "./user.ts";

/** Each is told once, in the process that made the change. */
export type BerthEvent =
  | { type: "requested" | "changed" | "up" | "transferred" | "stopping" | "stopped"; instance: Instance }
  | { type: "output-not-archived"; instanceId: string }
  /** Wherever there is an `address`, it is the client's. A `reference` is what an error page showed. */
  | { type: "signed-in"; user: User; method?: string; address?: string }
  /** One that `isRepeat` is counted, but the history has its like already. */
  | {
      type: "sign-in-failed";
      userName: string;
      address?: string;
      message?: string;
      reference?: string;
      isRepeat?: true;
    }
  | {
      type: "signed-out";
      loginId: string;
      userName: string;
      expired: boolean;
      user?: User;
      address?: string /** The admin who took their access away. */;
      actor?: string;
    }
  /** `reason` is a code, such as `forbidden` or `no_capacity`. */
  | {
      type: "refused" | "server-error";
      reason: string;
      message: string;
      reference: string;
      userName?: string;
      address?: string;
      appId?: string;
    }
  | {
      type: "key-created" | "key-revoked" | "user-blocked" | "user-unblocked";
      userName: string;
      message: string;
      actor?: string;
      address?: string;
    }
  /** Every replica may tell of these: the history keeps one of each. `message` must hold no secret. */
  | { type: "config-changed"; revision: string; previousRevision?: string; message: string }
  | { type: "config-refused"; revision?: string; message: string }
  /** `action` is in kebab case, such as `start-instance`. `publishing` is any change of a published app. */
  | {
      type: "admin-action" | "publishing";
      actor: string;
      action: string;
      message: string;
      appId?: string;
      instanceId?: string;
      userName?: string;
      address?: string;
    };

type Listener = (event: BerthEvent) => void | Promise<void>;

/** Tells listeners in this process what has happened. One that is slow or fails holds nobody up. */
export class Events {
  private readonly listeners = new Set<Listener>();
  private readonly byInstance = new Map<string, Set<(instance: Instance) => void>>();
  private readonly pending = new Set<Promise<void>>();

  constructor(private readonly log: Logger) {}

  /** Returns the function that stops listening. */
  on(listener: Listener): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** As `on`, for the changes of one instance. */
  onInstance(id: string, listener: (instance: Instance) => void): () => void {
    const listeners = this.byInstance.get(id) ?? new Set();
    this.byInstance.set(id, listeners.add(listener));
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.byInstance.delete(id);
    };
  }

  emit(event: BerthEvent): void {
    for (const listener of this.listeners) {
      const work: Promise<void> = (async () => listener(event))()
        .catch((error) => this.log.error(`Could not handle the event "${event.type}"`, error))
        .finally(() => this.pending.delete(work));
      this.pending.add(work);
    }
    if ("instance" in event) {
      for (const listener of this.byInstance.get(event.instance.id) ?? []) listener(event.instance);
    }
  }

  /** Resolves when the listeners have finished. For a process that is about to be frozen or to end. */
  async settled(): Promise<void> {
    while (this.pending.size > 0) await Promise.all(this.pending);
  }
}
