import type { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { Tunnel } from "../../http/connections.ts";
import { Exchange } from "./exchange.ts";
import type { Forwarding, Upstream } from "./forwarding.ts";
import { Handshake } from "./handshake.ts";
import { createPool } from "./pool.ts";
import type { Carrier, OnFailure } from "./transfer.ts";

/** Carries traffic to one port of one instance, over connections of its own. */
export class Link {
  readonly #carrier: Carrier;
  readonly #heartbeatRateMs: number;
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(upstream: Upstream, { heartbeatRateMs }: { heartbeatRateMs: number }) {
    this.#carrier = { upstream, pool: createPool(upstream), open: new Set() };
    this.#heartbeatRateMs = heartbeatRateMs;
  }

  /** Requests under way, and WebSockets. */
  get openCount(): number {
    return this.#carrier.open.size;
  }

  /** Forwards a request. After `onFailure`, answering is up to the caller. */
  request(req: IncomingMessage, res: ServerResponse, forwarding: Forwarding, onFailure: OnFailure): void {
    if (req.socket.destroyed) return;
    this.#keepBeating();
    new Exchange(this.#carrier, req, res, forwarding, onFailure).start();
  }

  /** Forwards a WebSocket handshake. After `onFailure`, answering and closing the socket are up to the caller. */
  upgrade(req: IncomingMessage, socket: Duplex, head: Buffer, forwarding: Forwarding, onFailure: OnFailure): Tunnel {
    const handshake = new Handshake(this.#carrier, socket as Socket, head, forwarding, onFailure);
    if (socket.readable) {
      this.#keepBeating();
      handshake.start(req);
    } else {
      handshake.close();
    }
    return handshake;
  }

  /** Ends everything under way. Whatever has no reply yet gets its `onFailure`, as does any later request. */
  close(): void {
    for (const transfer of this.#carrier.open) transfer.onLinkClosed();
    void this.#carrier.pool.destroy();
  }

  /** One timer serves every open request, and stops when it finds none. */
  #keepBeating(): void {
    this.#heartbeat ??= setInterval(() => {
      for (const transfer of this.#carrier.open) transfer.beat();
      if (this.openCount > 0) return;
      clearInterval(this.#heartbeat);
      this.#heartbeat = undefined;
    }, this.#heartbeatRateMs).unref();
  }
}
