import type { IncomingMessage } from "node:http";
import { hostNameOf } from "../../../shared/model/serving.ts";
import type { Store } from "../../../shared/store/store.ts";
import { DOWNLOAD_REDIRECT_PATH, withDownloadMark } from "../../gateway/hosts/downloads.ts";
import type { Upstreams } from "../../gateway/upstreams.ts";
import { baseUrl } from "../../http/client.ts";
import type { Reply } from "../core/context.ts";
import { gone } from "../core/replies.ts";
import { toPortal } from "./ticket-exchange.ts";

/** On the portal, which gets no cookie here either, and needs none: it only sends the browser back. */
export function finishDownloadRedirect(upstreams: Upstreams, instanceId: string, to: string): Reply {
  return async (c) => {
    const upstream = await upstreams.at(instanceId);
    const hostname = upstream && hostNameOf(upstream.instance);
    if (!hostname) return gone(c);
    const { origin } = Object.assign(new URL(baseUrl(c.var.client, c.var.config)), { hostname });
    return c.redirect(origin + withDownloadMark(to, ""));
  };
}

/** An error is better than a redirect that ends on a page, since that would take the app's place. */
export function startDownloadRedirect(store: Store, upstreams: Upstreams, { url }: IncomingMessage, id: string): Reply {
  const onward = toPortal(store, id, `/app_proxy/${id}${DOWNLOAD_REDIRECT_PATH}${url}`);
  return async (c) => ((await upstreams.at(id)) ? onward(c) : gone(c));
}
