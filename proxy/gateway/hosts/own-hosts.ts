import type { IncomingMessage } from "node:http";
import { hostNameOf } from "../../../shared/lifecycle/serving.ts";
import { embeddersOf } from "../../guards/framing.ts";
import { hidesOrigin, refuseForged } from "../../guards/origin.ts";
import type { Reply } from "../../routes/env.ts";
import { fail, gone, refusal } from "../../routes/replies.ts";
import { serverNameOf } from "../../server/client.ts";
import { hasPort } from "../../server/public-port.ts";
import type { Services } from "../../server/services.ts";
import { type Address, RESERVED } from "../address.ts";
import type { Client } from "../forwarding.ts";
import type { Admission } from "../passage.ts";
import { DETOUR, isNativeDownload } from "./downloads.ts";
import { backToPortal, check, enter, leave, passCookieName, toPortal } from "./hand-over.ts";
import { isForeignToInstance, navigationOf } from "./isolation.ts";
import { Passes } from "./passes.ts";

export const fromAnotherOrigin: Reply = (c) => (hidesOrigin(c) ? refuseForged(c) : fail(c, 403, "forbidden"));

// The root, opened in a tab, leads through the portal to the login or to a new instance.
const signedOut: Reply = (c) => refusal(c, 410, "shinyproxy_authentication_required", { url: "/", label: "Sign in" });
const ended: Reply = (c) => refusal(c, 410, "app_stopped_or_non_existent", { url: "/", label: "Open the app" });

/** An error is better than a detour that ends on a page, since that would take the app's place. */
function startDetour({ url }: IncomingMessage, id: string): Reply {
  const onward = toPortal(id, `/app_proxy/${id}${DETOUR}${url}`);
  return async (c) => ((await c.var.services.routes.get(id)) ? onward(c) : gone(c));
}

/** Decides who may pass on the host names that instances have to themselves. */
export class OwnHosts {
  private readonly passes: Passes;

  constructor(private readonly services: Services) {
    this.passes = new Passes(services.store);
  }

  /** On the portal: the way to the instance's host, if it has one and a browser is opening it. */
  handOver(req: IncomingMessage, { rest, query }: Address, { caller, route }: Admission): Reply | undefined {
    if (!route.instance.settings.serving?.domain || !caller.login || !navigationOf(req)) return undefined;
    return leave(this.passes, route.instance, caller.login.id, rest + query);
  }

  async admit(req: IncomingMessage, id: string, path: string, client: Client): Promise<Admission | Reply> {
    const { callers, routes, config } = this.services;
    if (isForeignToInstance(req, id)) return fromAnotherOrigin;
    if (path === `${RESERVED}enter`) return enter(this.passes, id);
    if (path === `${RESERVED}portal`) return toPortal(id, "/");
    if (path === `${RESERVED}download-failed`) return (c) => c.text("The app did not send the file.", 502);
    const passes = this.passes.find(req.headers.cookie, passCookieName(config()), id);
    if (!hasPort(client.host)) client.host += /:\d+$/.exec(passes[0]?.portalOrigin ?? "")?.[0] ?? "";
    if (path === `${RESERVED}check`) return check(passes.length > 0, client);

    let answer = signedOut;
    for (const { loginId, portalOrigin, crossSite } of passes) {
      const caller = await callers.withHostLogin(req, loginId);
      if (!caller) continue;
      const route = await routes.get(id);
      if (route && hostNameOf(route.instance) !== serverNameOf(client)) return gone;
      answer = ended;
      if (route?.instance.owner.key !== caller.userKey) continue;
      caller.touch?.();
      // A browser checks every page around a frame, so the sites that may frame the portal must be named too.
      const framers = [portalOrigin, ...embeddersOf(config()).filter((site) => site !== "*")].join(" ");
      return { caller, route, ownHost: { portalOrigin, crossSite, framers } };
    }
    if (isNativeDownload(req)) return passes.length > 0 ? answer : startDetour(req, id);
    return navigationOf(req) ? backToPortal(req, id) : answer;
  }
}
