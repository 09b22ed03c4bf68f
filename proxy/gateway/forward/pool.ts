import type { Socket } from "node:net";
import { buildConnector, type Dispatcher, Pool } from "undici";
import { BerthError } from "../../../shared/base/errors.ts";
import type { UpstreamEndpoint } from "./forwarding.ts";
import { MAX_HEAD_BYTES, normalizeResponseHeads } from "./reply-head.ts";

/** Not used for connecting. A request without a name has undici derive one from `Host`, and reconnect if it differs. */
export const ANY_SERVER_NAME = "upstream";

/** Shared by all connections. At this size a large reply takes a quarter less CPU than with Node's 64 KB. */
const READ_BUFFER = Buffer.allocUnsafeSlow(256 * 1024);

/** Node would allocate a whole buffer for each read, and then another of the size that was read. */
const onread = {
  buffer: READ_BUFFER,
  callback(this: Socket, length: number): boolean {
    const chunk = Buffer.allocUnsafe(length);
    READ_BUFFER.copy(chunk, 0, 0, length);
    return this.push(chunk);
  },
};

const connect = buildConnector({ timeout: 10_000, onread });

/** Kept-alive connections to one upstream, as many as its requests need, with no limit on how long a reply takes. */
export class UpstreamPool {
  #pool: Pool | undefined;

  constructor(private readonly upstream: UpstreamEndpoint) {}

  dispatch(request: Dispatcher.DispatchOptions, handler: Dispatcher.DispatchHandler): void {
    this.#open().dispatch(request, handler);
  }

  /** Fails the requests under way, and any later one. */
  destroy(): void {
    void this.#open().destroy();
  }

  #open(): Pool {
    // Later, since undici is still at work when it tells.
    this.#pool ??= createPool(this.upstream).on("disconnect", () => setImmediate(() => this.#dropIfEmpty()));
    return this.#pool;
  }

  /** Undici's pool takes 25 KB with no connection in it, as when an instance has only WebSockets open. */
  #dropIfEmpty(): void {
    const pool = this.#pool;
    if (pool && !pool.destroyed && pool.stats.connected === 0 && pool.stats.size === 0) this.#pool = undefined;
  }
}

function createPool(upstream: UpstreamEndpoint): Pool {
  return new Pool(upstream.origin, {
    headersTimeout: 0,
    bodyTimeout: 0,
    maxHeaderSize: MAX_HEAD_BYTES,
    connect(options, done) {
      confirm(upstream).then(
        // The certificate must match the upstream's own name, not the browser's Host header.
        () =>
          connect({ ...options, servername: undefined }, (...result) => {
            if (result[1]) normalizeResponseHeads(result[1]);
            done(...result);
          }),
        (error: Error) => done(error, null),
      );
    },
  });
}

async function confirm(upstream: UpstreamEndpoint): Promise<void> {
  if (await upstream.confirm()) return;
  throw new BerthError({ code: "route_unconfirmed", message: "The instance is no longer known to be at its address." });
}
