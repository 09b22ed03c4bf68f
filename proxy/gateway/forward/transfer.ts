import type { Dispatcher } from "undici";
import { errorCode } from "../../../shared/base/errors.ts";
import type { Forwarding, Upstream } from "./forwarding.ts";

/** Called when the app could not be reached or gave no reply. Nothing has been sent to the browser. */
export type OnFailure = (error: Error) => void;

/** What a proxied request needs of its upstream client. */
export interface Carrier {
  readonly upstream: Upstream;
  readonly pool: Dispatcher;
  readonly open: Set<Transfer>;
}

const MAX_RETRIES = 2;
const CONNECTION_LOST = new Set(["UND_ERR_SOCKET", "ECONNRESET", "EPIPE"]);

/**
 * One request or WebSocket on its way through. Subclasses are undici handlers of the raw kind, which get a reply's
 * headers as they came and cost no object beyond themselves.
 */
export abstract class Transfer implements Dispatcher.DispatchHandler {
  protected readonly forwarding: Forwarding;
  readonly #carrier: Carrier;
  readonly #onFailure: OnFailure;
  #request: Dispatcher.DispatchOptions | undefined;
  #retriesLeft = 0;
  #abort: (() => void) | undefined;
  #released = false;

  constructor(carrier: Carrier, forwarding: Forwarding, onFailure: OnFailure) {
    this.#carrier = carrier;
    this.forwarding = forwarding;
    this.#onFailure = onFailure;
  }

  /** Called once per heartbeat while the request is open. */
  abstract beat(): void;
  /** Called when the upstream client closes, just before its connections do. */
  abstract onLinkClosed(): void;
  /** Whether any of a reply has been written to the browser. */
  protected abstract get answered(): boolean;
  /** Drops the browser's connection, so that it cannot take a partial reply for a whole one. */
  protected abstract cutOff(): void;

  onConnect(abort: () => void): void {
    this.#abort = abort;
    if (this.#released) abort();
  }

  onResponseStarted(): void {
    this.#retriesLeft = 0;
  }

  onError(error: Error): void {
    this.#abort = undefined;
    if (this.#released) return;
    if (this.answered) {
      this.cutOff();
    } else if (this.#request && this.#retriesLeft-- > 0 && CONNECTION_LOST.has(errorCode(error) ?? "")) {
      // The app closed a kept-alive connection just as it was reused.
      this.#carrier.pool.dispatch(this.#request, this);
    } else {
      this.release();
      this.#onFailure(error);
    }
  }

  protected send(request: Dispatcher.DispatchOptions, repeatable: boolean): void {
    this.#request = request;
    this.#retriesLeft = repeatable ? MAX_RETRIES : 0;
    this.#carrier.open.add(this);
    this.noteActivity();
    this.#carrier.pool.dispatch(request, this);
  }

  /** The app has said all that it will, so there is nothing left to abort or repeat. */
  protected settle(): void {
    this.#abort = undefined;
    this.#request = undefined;
  }

  /** The browser has its reply or has left. Withdraws the request if the app is still at it. */
  protected release(): void {
    this.#released = true;
    this.#carrier.open.delete(this);
    this.#abort?.();
  }

  protected noteActivity(): void {
    this.#carrier.upstream.onActivity();
    this.forwarding.onActivity?.();
  }
}
