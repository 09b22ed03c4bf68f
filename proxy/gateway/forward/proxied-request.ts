import type { Dispatcher } from "undici";
import { errorCode } from "../../../shared/base/errors.ts";
import { decodeHeaders, type RawHeaders } from "../../http/raw-headers.ts";
import type { Forwarding, UpstreamEndpoint } from "./forwarding.ts";
import type { OpenList, OpenTraffic } from "./open-traffic.ts";
import type { UpstreamPool } from "./pool.ts";
import type { Allowance } from "./static/allowance.ts";

/** Called when the app could not be reached or gave no reply. Nothing has been sent to the browser. */
export type OnFailure = (error: Error) => void;

/** What a proxied request needs of its upstream client. */
export interface UpstreamContext {
  readonly upstream: UpstreamEndpoint;
  readonly pool: UpstreamPool;
  readonly open: OpenList;
  readonly allowance: Allowance;
}

const WITHDRAWN = new Error("The browser has its reply, or has left.");
const MAX_RETRIES = 2;
const CONNECTION_LOST = new Set(["UND_ERR_SOCKET", "ECONNRESET", "EPIPE"]);

/**
 * One request or WebSocket on its way through. Subclasses are undici's handlers for it, of the older kind: undici 7
 * wraps the newer in two more objects, and parses every head a second time for it.
 */
export abstract class ProxiedRequest implements Dispatcher.DispatchHandler, OpenTraffic {
  openIndex = -1;
  protected readonly forwarding: Forwarding;
  readonly #context: UpstreamContext;
  readonly #onFailure: OnFailure;
  #request: Dispatcher.DispatchOptions | undefined;
  #retriesLeft = 0;
  #abort: ((reason: Error) => void) | undefined;
  #released = false;

  constructor(context: UpstreamContext, forwarding: Forwarding, onFailure: OnFailure) {
    this.#context = context;
    this.forwarding = forwarding;
    this.#onFailure = onFailure;
  }

  abstract beat(): void;
  abstract onClientClosed(): void;
  /** Whether any of a reply has been written to the browser. */
  protected abstract get answered(): boolean;
  /** Drops the browser's connection, so that it cannot take a partial reply for a whole one. */
  protected abstract cutOff(): void;

  /** The final reply has begun. `resume` goes on reading it, after `onData` has returned false. */
  protected abstract onReply(status: number, received: RawHeaders, reason: string, resume: () => void): void;

  onConnect(abort: (reason: Error) => void): void {
    this.#abort = abort;
    if (this.#released) abort(WITHDRAWN);
  }

  onHeaders(status: number, headers: Buffer[], resume: () => void, reason: string): boolean {
    this.#retriesLeft = 0;
    if (status === 431 || status === 400 || status === 413) this.forwarding.onHeadersRefused?.(status);
    if (status >= 200) this.onReply(status, decodeHeaders(headers), reason, resume);
    return true;
  }

  onError(error: Error): void {
    this.#abort = undefined;
    if (this.#released) return;
    if (this.answered) {
      this.cutOff();
    } else if (this.#request && this.#retriesLeft-- > 0 && CONNECTION_LOST.has(errorCode(error) ?? "")) {
      // The app closed a kept-alive connection just as it was reused.
      this.#context.pool.dispatch(this.#request, this);
    } else {
      this.release();
      this.#onFailure(error);
    }
  }

  protected send(request: Dispatcher.DispatchOptions & { servername?: string }, repeatable: boolean): void {
    this.#request = request;
    this.#retriesLeft = repeatable ? MAX_RETRIES : 0;
    this.#context.open.add(this);
    this.noteActivity();
    this.#context.pool.dispatch(request, this);
  }

  /** The app has said all that it will, so there is nothing left to abort or repeat. */
  protected settle(): void {
    this.#abort = undefined;
    this.#request = undefined;
  }

  /** The browser has its reply or has left. Withdraws the request if the app is still at it. */
  protected release(): void {
    this.#released = true;
    this.#context.open.delete(this);
    this.#abort?.(WITHDRAWN);
  }

  protected noteActivity(): void {
    this.#context.upstream.onActivity();
    this.forwarding.onActivity?.();
  }
}
