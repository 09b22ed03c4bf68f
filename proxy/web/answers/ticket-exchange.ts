// portal /app_proxy/ID/x  →  host /.berth/enter?ticket=…  →  host /.berth/check?to=/x  →  host /x

import type { IncomingMessage } from "node:http";
import { Hono } from "hono";
import { setCookie } from "hono/cookie";
import { type Instance, isActive } from "../../../shared/model/instance.ts";
import { addressIdOf, hostNameOf } from "../../../shared/model/serving.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { HostCookies } from "../../gateway/hosts/host-cookies.ts";
import { hostCookieName } from "../../gateway/hosts/host-cookies.ts";
import { RESERVED } from "../../http/app-address.ts";
import type { Client } from "../../http/client.ts";
import { baseUrl } from "../../http/client.ts";
import { isBookmark, navigationOf } from "../../http/navigation.ts";
import { forbidden } from "../core/ask-for-login.ts";
import { callerOf, type Env, type Reply } from "../core/context.ts";
import { instanceTo } from "../core/find.ts";
import { noteHost } from "../core/marks.ts";
import { gone, problem, refusal } from "../core/replies.ts";
import { portalUrlOf, rememberPortal } from "./portals.ts";

/** In place of a path of the app's: the way ends at the check, with an image. */
const ENTERED = `${RESERVED}entered`;

const blankImage: Reply = (c) =>
  c.body('<svg xmlns="http://www.w3.org/2000/svg" width="1" height="1"/>', 200, { "Content-Type": "image/svg+xml" });

/** On the portal: sends the owner's browser to the instance's host, with a ticket. */
export function redirectWithTicket(
  store: Store,
  hostCookies: HostCookies,
  instance: Instance,
  loginId: string,
  to: string,
): Reply {
  return async (c) => {
    const portal = new URL(baseUrl(c.var.client, c.var.config));
    const [ticket] = await Promise.all([
      hostCookies.issueTicket({ instanceId: addressIdOf(instance), loginId, portalOrigin: portal.origin, to }),
      rememberPortal(c, store, addressIdOf(instance), portal.origin),
    ]);
    noteHost(c, instance);
    const url = new URL(`${RESERVED}enter?ticket=${ticket}`, portal);
    url.hostname = hostNameOf(instance) ?? "";
    return c.redirect(url.href);
  };
}

/** The same for an image in the app page, which goes this way while the app is still starting. */
export function earlyEntryRoutes({ store, hostCookies }: { store: Store; hostCookies: HostCookies }): Hono<Env> {
  return new Hono<Env>().get("/api/proxy/:id/host", async (c) => {
    const { login } = callerOf(c);
    const instance = await instanceTo(c, "reach", store);
    if (!instance || !login || !isActive(instance) || !hostNameOf(instance)) return forbidden(c);
    return redirectWithTicket(store, hostCookies, instance, login.id, ENTERED)(c);
  });
}

/** Trades the ticket for a cookie that only this host gets. */
export function exchangeTicket(hostCookies: HostCookies, instanceId: string): Reply {
  return async (c) => {
    const ticket = await hostCookies.redeemTicket(c.req.query("ticket") ?? "", instanceId);
    if (!ticket) {
      return refusal(c, 403, "This link has been used or has expired.", { url: "/", label: "Open the app" });
    }
    const { config, client } = c.var;
    const isFramed = navigationOf(c.env.incoming) === "frame" || c.req.header("sec-fetch-dest") === "image";
    const crossSite = isFramed && (c.req.header("sec-fetch-site") === "cross-site" || config.sameSiteCookie === "None");
    const { loginId, portalOrigin, to } = ticket;
    setCookie(c, hostCookieName(config), hostCookies.cookieFor({ instanceId, loginId, portalOrigin, crossSite }), {
      path: "/",
      httpOnly: true,
      ...(crossSite
        ? { sameSite: "None", secure: true, partitioned: true }
        : { sameSite: "Lax", secure: config.server.secureCookies || client.protocol === "https" }),
    });
    return c.redirect(`${RESERVED}check?to=${encodeURIComponent(to)}`);
  };
}

/** Without this step, a browser that refuses the cookie would be in a redirect loop. */
export function verifyCookieAccepted(hasCookie: boolean, { protocol, host }: Client): Reply {
  return (c) => {
    if (hasCookie && c.req.query("to") === ENTERED) return blankImage(c);
    if (hasCookie) return c.redirect(`${protocol}://${host}${/^\/[!-~]*$/.exec(c.req.query("to") ?? "")?.[0] ?? "/"}`);
    const remedy = "serve Berth over HTTPS, with proxy.app-domain under the same registered domain as the portal";
    const text = `The browser refused this app's cookie. Allow cookies, or ask the operator to ${remedy}.`;
    return problem(c, 400, "cookies required", text);
  };
}

/** For the portal's page, when another user has signed in to the browser. */
export const forgetHost: Reply = (c) => {
  c.header("Clear-Site-Data", '"cache", "storage"');
  return blankImage(c);
};

/** From an instance's host to a path of its portal. */
export function toPortal(store: Store, instanceId: string, path: string): Reply {
  return async (c) => {
    const portal = await portalUrlOf(c, store, instanceId);
    if (portal) return c.redirect(portal + path);
    const text = "Open the app from the portal. For links like this one, the operator can set proxy.public-url.";
    return problem(c, 410, "this link has expired", text);
  };
}

/** Sends a browser that has no host cookie to the portal: for a ticket, or on to an instance of its own user's. */
export function backToPortal(store: Store, req: IncomingMessage, instanceId: string): Reply {
  const onward = toPortal(store, instanceId, `/app_proxy/${instanceId}${req.url}`);
  return async (c) => {
    const instance = await store.stableIds.instanceAt(instanceId);
    if (instance ? !hostNameOf(instance) : !c.var.config.appDomain) return gone(c);
    if (instance?.status === "Up" || isBookmark(req)) return onward(c);
    return refusal(c, 410, "app_stopped_or_non_existent", {
      url: `/${req.url?.replace(/^[/\\]+/, "")}`,
      label: "Open the app",
    });
  };
}
