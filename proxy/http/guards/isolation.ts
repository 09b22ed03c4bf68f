// Hosts under one domain are one site, so a browser sends their cookies with each other's requests. These rules tell
// who made a request, from headers that a script cannot write.

import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import type { Config } from "../../../shared/config/index.ts";
import { instanceIdOfHost } from "../../../shared/model/serving.ts";
import { navigationOf } from "../navigation.ts";

const hostIn = (url: string | undefined): string => /^https?:\/\/([^/]*)/.exec(url ?? "")?.[1] ?? "";

/** The instance on whose host the page is that made a request, when the browser says so. */
const sendingInstance = ({ origin, referer }: IncomingHttpHeaders): string | undefined =>
  instanceIdOfHost(hostIn(origin)) ?? instanceIdOfHost(hostIn(referer));

/** An instance's host takes requests from its own pages, and links from anywhere. */
export function isCrossOriginToInstance(req: IncomingMessage, instanceId: string): boolean {
  const { origin, "sec-fetch-site": site } = req.headers;
  if (site === "same-origin" || site === "none") return false;
  const navigation = navigationOf(req);
  const sender = sendingInstance(req.headers);
  if (navigation === "tab") return false;
  if (navigation === "frame" || (site === undefined && origin === undefined)) {
    return sender !== undefined && sender !== instanceId;
  }
  return site !== undefined || sender !== instanceId;
}

/** A script can hide where a request comes from, but cannot name another place. */
export const isImageOutsideApps = ({ headers }: IncomingMessage): boolean =>
  headers["sec-fetch-dest"] === "image" && hostIn(headers.referer) !== "" && sendingInstance(headers) === undefined;

/** The portal takes nothing from an instance's host but a link, or a frame that comes for a new ticket. */
export function isFromAnInstance(req: IncomingMessage, config: Config): boolean {
  const { url = "", headers } = req;
  const site = headers["sec-fetch-site"];
  if (site === "same-origin" || site === "none") return false;
  if (sendingInstance(headers) === undefined && !mayBeHidden(req, config)) return false;
  const navigation = navigationOf(req);
  return navigation !== "tab" && !(navigation === "frame" && url.startsWith(`${config.contextPath}/app_proxy/`));
}

/** A script can hide where a request comes from. An identity provider's form or frame may do the same, and is checked anyway. */
function mayBeHidden({ url = "", headers }: IncomingMessage, config: Config): boolean {
  const { origin, referer, "sec-fetch-site": site } = headers;
  if (!config.appDomain || referer || (origin && origin !== "null")) return false;
  if (["/saml/", "/logout/connect/"].some((path) => url.startsWith(config.contextPath + path))) return false;
  if (site === "cross-site") return config.sameSiteCookie === "None";
  return site === "same-site" || origin === "null";
}
