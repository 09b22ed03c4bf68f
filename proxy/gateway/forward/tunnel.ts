import type { Socket } from "node:net";
import { clock } from "../../../shared/base/clock.ts";
import type { Tunnel } from "../../http/connections.ts";
import type { OpenTraffic } from "./open-traffic.ts";
import type { UpstreamContext } from "./proxied-request.ts";
import { Splice } from "./splice.ts";

/** A burst of messages is noted once. */
const ACTIVITY_GRAIN_MS = 10;

/**
 * What is kept of a WebSocket for as long as it is open. There are thousands, so it must not refer to its handshake,
 * which holds the request and all that was worked out for it.
 */
export class WebSocketTunnel implements Tunnel, OpenTraffic {
  openIndex = -1;
  readonly #browser: Socket;
  #splice: Splice | undefined;

  constructor(browser: Socket) {
    this.#browser = browser;
  }

  /** Begins to carry bytes, once the app has accepted. `early` is what the browser has sent already. */
  open({ upstream, open }: UpstreamContext, app: Socket, early: Buffer, onActivity: (() => void) | undefined): void {
    let notedAt = 0;
    this.#splice = new Splice(this.#browser, app, early, () => {
      const now = clock.now();
      if (Math.abs(now - notedAt) < ACTIVITY_GRAIN_MS) return;
      notedAt = now;
      upstream.onActivity();
      onActivity?.();
    });
    open.add(this);
    this.onClose(() => open.delete(this));
    if (this.#browser.destroyed) app.destroy();
  }

  close(): void {
    this.#splice?.destroy();
    this.#browser.destroy();
  }

  onClose(listener: () => void): void {
    if (this.#browser.closed) queueMicrotask(listener);
    else this.#browser.on("close", listener);
  }

  beat(): void {
    this.#splice?.ping();
  }

  onClientClosed(): void {
    this.close();
  }
}
