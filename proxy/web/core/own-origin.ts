import type { MiddlewareHandler } from "hono";
import { warnOccasionally } from "../../../shared/base/log/rate-limited.ts";
import { serverNameOf } from "../../http/client.ts";
import { isCrossOriginForgery } from "../../http/guards/origin.ts";
import { acceptsHtml } from "../../http/navigation.ts";
import type { Ctx, Env, Reply } from "./context.ts";
import { problem } from "./replies.ts";

/** An identity provider's page posts to these, and each checks the signature of what it gets. */
const SAML_POSTS = /^\/(saml\/(SSO|logout|SingleLogout)|logout\/saml2\/slo)$/;

/** A browser shows nobody why a WebSocket was refused. */
function warnOfOrigin({ req, var: { client, log } }: Ctx): void {
  const origin = (req.header("origin") ?? "").slice(0, 300);
  const isOwnName = URL.canParse(origin) && new URL(origin).hostname === serverNameOf(client);
  if (!isOwnName && req.header("upgrade") === undefined) return;
  warnOccasionally(
    log,
    origin,
    `Refused a request from a page of ${origin}, because it arrived for ${client.host.slice(0, 300)}. If that page ` +
      "is Berth's own, set proxy.public-url to its address, or have the proxy in front pass Host unchanged.",
  );
}

export const hidesOrigin = ({ req }: Ctx): boolean => req.header("origin") === "null" && !req.header("sec-fetch-site");

const HIDDEN_ORIGIN =
  "This request came from a page that hides its origin, as one with the referrer policy no-referrer does. " +
  "Over plain HTTP, Berth cannot tell that from another origin. Serve it over HTTPS, or use the policy same-origin.";

export const refuseCrossOriginForgery: Reply = (c) => {
  const remedy =
    "If that is Berth's own address, set proxy.public-url; to allow another, proxy.api-security.cors-allowed-origins.";
  const message = hidesOrigin(c) ? HIDDEN_ORIGIN : `This request came from a page of another origin. ${remedy}`;
  warnOfOrigin(c);
  if (acceptsHtml(c.env.incoming)) return problem(c, 403, "forbidden", message);
  return c.json({ status: "fail", data: "forbidden", message }, 403);
};

export const requireOwnOrigin: MiddlewareHandler<Env> = async (c, next) => {
  const { caller, client, config } = c.var;
  if (!isCrossOriginForgery(c.env.incoming, caller, client, config)) return next();
  const isSaml = config.loginMethods.includes("saml") && SAML_POSTS.test(c.req.path.slice(config.contextPath.length));
  return isSaml ? next() : refuseCrossOriginForgery(c);
};
