// portal /app_proxy/ID/x  →  host /.berth/enter?ticket=…  →  host /.berth/check?to=/x  →  host /x
import type { IncomingMessage } from "node:http";
import { setCookie } from "hono/cookie";
import type { Config } from "../../../shared/config/index.ts";
import type { Instance } from "../../../shared/lifecycle/instance.ts";
import { hostNameOf } from "../../../shared/lifecycle/serving.ts";
import type { Ctx, Reply } from "../../routes/env.ts";
import { gone } from "../../routes/replies.ts";
import { baseUrl } from "../../server/client.ts";
import { navigationOf } from "./isolation.ts";
import type { Passes } from "./passes.ts";

/** Berth's own paths below an instance's root. */
export const RESERVED = "/.berth/";

export const passCookieName = ({ cookieName }: Config): string => `${cookieName}_APP`;

/** On the portal: sends the owner's browser to the instance's host, with a ticket. */
export function leave(passes: Passes, instance: Instance, loginId: string, to: string): Reply {
  return async (c) => {
    const portal = new URL(baseUrl(c.var.client, c.var.config));
    const ticket = await passes.issueTicket({ instanceId: instance.id, loginId, portalOrigin: portal.origin, to });
    const url = new URL(`${RESERVED}enter?ticket=${ticket}`, portal);
    url.hostname = hostNameOf(instance) ?? "";
    return c.redirect(url.href);
  };
}

/** Trades the ticket for a cookie that only this host gets. */
export function enter(passes: Passes, instanceId: string): Reply {
  return async (c) => {
    const ticket = await passes.redeemTicket(c.req.query("ticket") ?? "", instanceId);
    if (!ticket) return c.text("This link has been used or has expired. Open the app from the portal again.", 403);
    const { config, client } = c.var;
    const isFramed = navigationOf(c.env.incoming) === "frame";
    const crossSite = isFramed && (c.req.header("sec-fetch-site") === "cross-site" || config.sameSiteCookie === "None");
    const { loginId, portalOrigin, to } = ticket;
    setCookie(c, passCookieName(config), passes.cookieFor({ instanceId, loginId, portalOrigin, crossSite }), {
      path: "/",
      httpOnly: true,
      ...(crossSite
        ? { sameSite: "None", secure: true, partitioned: true }
        : { sameSite: "Lax", secure: config.server.secureCookies || client.protocol === "https" }),
    });
    return c.redirect(`${RESERVED}check?to=${encodeURIComponent(to)}`);
  };
}

/** Without this step, a browser that refuses the cookie would go round for ever. */
export function check(hasPass: boolean): Reply {
  return (c) => {
    if (hasPass) return c.redirect(originOf(c) + (/^\/[!-~]*$/.exec(c.req.query("to") ?? "")?.[0] ?? "/"));
    const cure = "serve Berth over HTTPS, with proxy.app-domain under the same registered domain as the portal";
    return c.text(`The browser refused this app's cookie. Allow cookies, or ask the operator to ${cure}.`, 400);
  };
}

const originOf = ({ var: { client } }: Ctx): string => `${client.protocol}://${client.host}`;

/** Sends a browser that has no pass to the portal: for a ticket, or to start anew an instance that has ended. */
export function backToPortal(req: IncomingMessage, instanceId: string): Reply {
  return async (c) => {
    const { config, services } = c.var;
    const instance = await services.store.instances.get(instanceId);
    const hasEnded = instance?.status !== "Up";
    if (!instance || !hostNameOf(instance) || (hasEnded && navigationOf(req) === "frame")) return gone(c);
    const portal = new URL(config.publicUrl ?? originOf(c));
    if (!config.publicUrl) portal.hostname = instance.serverName ?? "localhost";
    const page = `/app_i/${encodeURIComponent(instance.appId)}/${instance.name ?? "_"}`;
    return c.redirect(portal.origin + config.contextPath + (hasEnded ? page : `/app_proxy/${instanceId}`) + req.url);
  };
}
