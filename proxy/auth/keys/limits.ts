// Which routes a key with limits may ask for. The access rules keep it to its apps.

import type { IncomingMessage } from "node:http";
import type { Config } from "../../../shared/config/index.ts";
import type { KeyLimits, User } from "../../../shared/model/user.ts";
import { addressOf, hasPathTraversal } from "../../http/app-address.ts";
import { NotAdmitted } from "../people/admission.ts";

/** Berth's own routes that are about one app, or list only what the caller may use. */
const ABOUT_APPS = /^\/(api\/proxy|api\/proxyspec|app_i|heartbeat)(\/|$)/;
/** Any other route of one instance, such as its transfer, however it is escaped. */
const BEYOND_USING = /^\/api\/proxy\/[^/]+\/(?!(status|progress|logs|details|idle)$)./;
/** A GET to an app or to Grafana can change anything, so reading means Berth's own records. */
const READABLE = /^\/(api\/(v1|proxy|proxyspec)|admin\/data)(\/|$)/;
/** Their rights checks keep a key to its apps. */
const PUBLISHING = /^\/(__api__|content|api\/v1\/(publishing|published-apps))(\/|$)/;

function allows({ scope, apps }: KeyLimits, { method, url = "" }: IncomingMessage, contextPath: string): boolean {
  const address = addressOf(url, contextPath);
  if (address) return scope === "full" && (address.via !== "direct" || !apps || apps.includes(address.appId));
  const path = url.slice(contextPath.length).replace(/\?.*/s, "");
  // A router would take these for another path than the one that is checked here.
  if (hasPathTraversal(path) || path.includes("\\")) return false;
  if (scope === "publish") return PUBLISHING.test(path);
  if (apps && !PUBLISHING.test(path) && (!ABOUT_APPS.test(path) || BEYOND_USING.test(path))) return false;
  return scope === "full" || ((method === "GET" || method === "HEAD") && READABLE.test(path));
}

export function describeLimits(limits: KeyLimits | undefined): string {
  if (!limits) return "Full access";
  const apps = limits.apps?.join(", ");
  if (limits.scope === "full") return `Only for ${apps}`;
  return `Only for ${limits.scope === "read" ? "reading" : "publishing"}${apps ? `, and only for ${apps}` : ""}`;
}

/** Throws `NotAdmitted` for a request that the user's key is not for. */
export function checkKeyLimits(req: IncomingMessage, { name, keyLimits }: User, { contextPath }: Config): void {
  if (!keyLimits || allows(keyLimits, req, contextPath)) return;
  const limit = describeLimits(keyLimits).replace("Only", "only");
  throw new NotAdmitted("key_scope", name, `This API key is ${limit}. Use a key that allows this request.`);
}
