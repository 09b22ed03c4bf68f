// A browser sends its cookies with a request whichever page made it. These headers say which did, and no script can
// write them.
import type { IncomingMessage } from "node:http";
import type { MiddlewareHandler } from "hono";
import type { Config } from "../../shared/config/index.ts";
import { warnOccasionally } from "../../shared/log/occasional.ts";
import type { Caller } from "../auth/callers.ts";
import type { Client } from "../gateway/forwarding.ts";
import type { Ctx, Env, Reply } from "../routes/env.ts";
import { problem } from "../routes/replies.ts";
import { serverNameOf } from "../server/client.ts";
import { isListedOrigin } from "./cors.ts";

/** An identity provider's page posts to these, and each checks the signature of what it gets. */
const SAML_POSTS = /^\/(saml\/(SSO|logout|SingleLogout)|logout\/saml2\/slo)$/;

const onlyReads = ({ method, headers }: IncomingMessage): boolean =>
  (method === "GET" || method === "HEAD" || method === "OPTIONS") && headers.upgrade === undefined;

const bareHost = (host: string): string => host.toLowerCase().replace(/:(80|443)$/, "");

function isOwnOrigin(origin: string, { headers }: IncomingMessage, client: Client, { publicUrl }: Config): boolean {
  if (publicUrl && origin === new URL(publicUrl).origin) return true;
  // Where TLS ends upstream, Berth may not know that its own scheme is https.
  const host = (client.protocol === "https" ? /^https:\/\/(.+)/ : /^https?:\/\/(.+)/).exec(origin)?.[1];
  // Another origin's page cannot add a header, so this one can be believed here even when it is nowhere else.
  const forwarded = String(headers["x-forwarded-host"] ?? "").split(",")[0] ?? "";
  return host !== undefined && [client.host, forwarded].some((own) => own !== "" && bareHost(own) === bareHost(host));
}

/** Whether another origin's page is changing state, or opening a WebSocket, with what the browser adds by itself. */
export function isForged(req: IncomingMessage, caller: Caller | undefined, client: Client, config: Config): boolean {
  if (onlyReads(req)) return false;
  const { origin, "sec-fetch-site": site } = req.headers;
  if (site === "same-origin" || site === "none") return false;
  if (caller && caller.via !== "cookie" && caller.via !== "header") return false;
  if (origin === undefined) return site !== undefined;
  if (isListedOrigin(origin, config)) return false;
  return site !== undefined || !isOwnOrigin(origin, req, client, config);
}

/** A browser shows nobody why a WebSocket was refused. */
function warnOfOrigin({ req, var: { client, services } }: Ctx): void {
  const origin = (req.header("origin") ?? "").slice(0, 300);
  const isOwnName = URL.canParse(origin) && new URL(origin).hostname === serverNameOf(client);
  if (!isOwnName && req.header("upgrade") === undefined) return;
  warnOccasionally(
    services.log,
    origin,
    `Refused a request from a page of ${origin}, because it arrived for ${client.host.slice(0, 300)}. If that page ` +
      "is Berth's own, set proxy.public-url to its address, or have the proxy in front pass Host unchanged.",
  );
}

export const hidesOrigin = ({ req }: Ctx): boolean => req.header("origin") === "null" && !req.header("sec-fetch-site");

const HIDDEN_ORIGIN =
  "This request came from a page that hides its origin, as one with the referrer policy no-referrer does. " +
  "Over plain HTTP, Berth cannot tell that from another origin. Serve it over HTTPS, or use the policy same-origin.";

export const refuseForged: Reply = (c) => {
  const cure =
    "If that is Berth's own address, set proxy.public-url; to allow another, proxy.api-security.cors-allowed-origins.";
  const message = hidesOrigin(c) ? HIDDEN_ORIGIN : `This request came from a page of another origin. ${cure}`;
  warnOfOrigin(c);
  if (c.req.header("accept")?.includes("text/html")) return problem(c, 403, "forbidden", message);
  return c.json({ status: "fail", data: "forbidden", message }, 403);
};

export const requireOwnOrigin: MiddlewareHandler<Env> = async (c, next) => {
  const { caller, client, config } = c.var;
  if (!isForged(c.env.incoming, caller, client, config)) return next();
  const isSaml = config.authentication === "saml" && SAML_POSTS.test(c.req.path.slice(config.contextPath.length));
  return isSaml ? next() : refuseForged(c);
};
