import type { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { Tunnel } from "../../http/connections.ts";
import { Exchange } from "./exchange.ts";
import type { Forwarding, UpstreamEndpoint } from "./forwarding.ts";
import { Handshake } from "./handshake.ts";
import { OpenList } from "./open-traffic.ts";
import { UpstreamPool } from "./pool.ts";
import type { OnFailure, UpstreamContext } from "./proxied-request.ts";
import { Allowance } from "./static/allowance.ts";

/** Carries traffic to one port of one instance, over connections of its own. */
export class UpstreamClient {
  readonly #context: UpstreamContext;
  readonly #heartbeatRateMs: number;
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(upstream: UpstreamEndpoint, { heartbeatRateMs }: { heartbeatRateMs: number }) {
    this.#context = { upstream, pool: new UpstreamPool(upstream), open: new OpenList(), allowance: new Allowance() };
    this.#heartbeatRateMs = heartbeatRateMs;
  }

  /** Requests under way, and WebSockets. */
  get openCount(): number {
    return this.#context.open.size;
  }

  /** Forwards a request. After `onFailure`, answering is up to the caller. */
  request(req: IncomingMessage, res: ServerResponse, forwarding: Forwarding, onFailure: OnFailure): void {
    if (req.socket.destroyed) return;
    this.#keepBeating();
    new Exchange(this.#context, req, res, forwarding, onFailure).start();
  }

  /** Forwards a WebSocket handshake. After `onFailure`, answering and closing the socket are up to the caller. */
  upgrade(req: IncomingMessage, socket: Duplex, head: Buffer, forwarding: Forwarding, onFailure: OnFailure): Tunnel {
    const handshake = new Handshake(this.#context, socket as Socket, head, forwarding, onFailure);
    if (socket.readable) {
      this.#keepBeating();
      handshake.start(req);
    } else {
      handshake.tunnel.close();
    }
    return handshake.tunnel;
  }

  /** Ends everything under way. Whatever has no reply yet gets its `onFailure`, as does any later request. */
  close(): void {
    for (const request of this.#context.open) request.onClientClosed();
    this.#context.pool.destroy();
  }

  /** One timer serves every open request, and stops when it finds none. */
  #keepBeating(): void {
    this.#heartbeat ??= setInterval(() => {
      for (const request of this.#context.open) request.beat();
      if (this.openCount > 0) return;
      clearInterval(this.#heartbeat);
      this.#heartbeat = undefined;
    }, this.#heartbeatRateMs).unref();
  }
}
