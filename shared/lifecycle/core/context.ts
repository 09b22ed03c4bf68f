import type { Backend } from "../../backends/backend.ts";
import type { Background } from "../../base/background.ts";
import type { Logger } from "../../base/log/logger.ts";
import type { AppCatalog } from "../../catalog/catalog.ts";
import type { Config } from "../../config/index.ts";
import type { Events } from "../../model/events.ts";
import type { Store } from "../../store/store.ts";

/** Has a step done, here or in a Lambda. Resolves once it is under way; it may then run twice, late or never. */
export interface Dispatch {
  launch(id: string): Promise<void>;
  stop(id: string): Promise<void>;
}

/** What it takes to change an instance's state. */
export interface StateContext {
  store: Store;
  log: Logger;
  events: Events;
  dispatch: Dispatch;
}

/** What the steps that work on containers take, in a server or in a Lambda. */
export interface Lifecycle extends StateContext {
  backend: Backend;
  /** The configuration in force. */
  config(): Config;
  /** The configuration that an instance pinned, or the one in force when that is no longer known. */
  configAt(revision: string): Promise<Config>;
  apps(): AppCatalog;
}

/** Only a server begins a start, since it must stay to follow it. */
export interface ServerLifecycle extends Lifecycle {
  background: Background;
}

/** A dispatch that fails is no loss: the intent is on record, and the sweep finishes it. */
export async function dispatchStep({ dispatch, log }: StateContext, step: keyof Dispatch, id: string): Promise<void> {
  await dispatch[step](id).catch((error) => log.warn(`Could not dispatch the ${step} of ${id}; will retry`, error));
}
