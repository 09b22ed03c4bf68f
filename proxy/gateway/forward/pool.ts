import { buildConnector, Pool } from "undici";
import { BerthError } from "../../../shared/base/errors.ts";
import type { UpstreamEndpoint } from "./forwarding.ts";
import { MAX_HEAD_BYTES, normalizeResponseHeads } from "./reply-head.ts";

const connect = buildConnector({ timeout: 10_000 });

/** Kept-alive connections to one upstream, as many as its requests need, with no limit on how long a reply takes. */
export function createPool(upstream: UpstreamEndpoint): Pool {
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
