import type { IncomingMessage } from "node:http";
import { hostNameOf } from "../../../shared/lifecycle/serving.ts";
import { embeddersOf } from "../../guards/framing.ts";
import type { Reply } from "../../routes/env.ts";
import { fail, gone } from "../../routes/replies.ts";
import { serverNameOf } from "../../server/client.ts";
import type { Services } from "../../server/services.ts";
import type { Address } from "../address.ts";
import type { Client } from "../forwarding.ts";
import type { Admission } from "../passage.ts";
import { backToPortal, check, enter, leave, passCookieName, RESERVED } from "./hand-over.ts";
import { isForeignToInstance, navigationOf } from "./isolation.ts";
import { Passes } from "./passes.ts";

export const fromAnotherOrigin: Reply = (c) => fail(c, 403, "forbidden");

const signedOut: Reply = (c) => fail(c, 410, "shinyproxy_authentication_required");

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
    const passes = this.passes.find(req.headers.cookie, passCookieName(config()), id);
    if (path === `${RESERVED}check`) return check(passes.length > 0);

    let refusal = signedOut;
    for (const { loginId, portalOrigin, crossSite } of passes) {
      const caller = await callers.withLogin(loginId);
      if (!caller) continue;
      const route = await routes.get(id);
      if (route && hostNameOf(route.instance) !== serverNameOf(client)) return gone;
      refusal = gone;
      if (route?.instance.owner.key !== caller.userKey) continue;
      caller.touch?.();
      // A browser checks every page around a frame, so the sites that may frame the portal must be named too.
      const framers = [portalOrigin, ...embeddersOf(config()).filter((site) => site !== "*")].join(" ");
      return { caller, route, ownHost: { portalOrigin, crossSite, framers } };
    }
    return navigationOf(req) ? backToPortal(req, id) : refusal;
  }
}
