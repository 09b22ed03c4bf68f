import type { Backend } from "../backends/backend.ts";
import type { Config } from "../config/index.ts";
import type { Logger } from "../log/logger.ts";
import type { Store } from "../store/store.ts";
import type { Events } from "./events.ts";

/** Has a step done, here or in a Lambda. Resolves once it is under way; it may then run twice, late or never. */
export interface Dispatch {
  launch(id: string): Promise<void>;
  stop(id: string): Promise<void>;
}

/** What every step of the lifecycle works with. */
export interface Lifecycle {
  store: Store;
  backend: Backend;
  log: Logger;
  events: Events;
  dispatch: Dispatch;
  /** The configuration in force. */
  config(): Config;
  /** The configuration that an instance pinned, or the one in force when that is no longer known. */
  configAt(revision: string): Promise<Config>;
}

/** A dispatch that fails is no loss: the intent is on record, and the sweep finishes it. */
export async function handOver({ dispatch, log }: Lifecycle, step: keyof Dispatch, id: string): Promise<void> {
  await dispatch[step](id).catch((error) => log.warn(`Could not hand over the ${step} of ${id}; will retry`, error));
}
