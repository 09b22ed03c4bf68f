import type { IncomingMessage } from "node:http";
import type { InstanceAccess } from "../../../shared/access/instance-access.ts";
import type { Lifecycle } from "../../../shared/lifecycle/core/context.ts";
import { addressIdOf, hostNameOf } from "../../../shared/model/serving.ts";
import type { Callers } from "../../auth/callers.ts";
import { type Address, RESERVED } from "../../http/app-address.ts";
import type { Client } from "../../http/client.ts";
import { serverNameOf } from "../../http/client.ts";
import { embeddersOf } from "../../http/guards/framing.ts";
import { isCrossOriginToInstance } from "../../http/guards/isolation.ts";
import { isNativeDownload, navigationOf } from "../../http/navigation.ts";
import { hasPort } from "../../http/public-port.ts";
import type { Admission } from "../admission.ts";
import type { Answer } from "../answers.ts";
import type { Upstreams } from "../upstreams.ts";
import type { HostCookies } from "./host-cookies.ts";
import { hostCookieName } from "./host-cookies.ts";

interface Parts extends Pick<Lifecycle, "config"> {
  callers: Callers;
  upstreams: Upstreams;
  hostCookies: HostCookies;
  instanceAccess: InstanceAccess;
}

/** Authorizes requests to the host names that instances have to themselves. */
export class InstanceHosts {
  constructor(private readonly parts: Parts) {}

  /** On the portal: the redirect to the instance's host, if it has one and a browser is opening it. */
  redirectToInstanceHost(
    req: IncomingMessage,
    { rest, query }: Address,
    { caller, upstream }: Admission,
  ): Answer | undefined {
    if (!upstream.instance.settings.serving?.domain || !caller.login || !navigationOf(req)) return undefined;
    return { answer: "to-host", instance: upstream.instance, loginId: caller.login.id, to: rest + query };
  }

  async admit(req: IncomingMessage, id: string, path: string, client: Client): Promise<Admission | Answer> {
    const { callers, upstreams, config, instanceAccess } = this.parts;
    if (isCrossOriginToInstance(req, id)) return { answer: "cross-origin" };
    if (path === `${RESERVED}enter`) return { answer: "exchange-ticket", instanceId: id };
    if (path === `${RESERVED}portal`) return { answer: "to-portal", instanceId: id };
    if (path === `${RESERVED}download-failed`) return { answer: "download-failed" };
    const hostCookies = this.parts.hostCookies.find(req.headers.cookie, hostCookieName(config()), id);
    if (!hasPort(client.host)) client.host += /:\d+$/.exec(hostCookies[0]?.portalOrigin ?? "")?.[0] ?? "";
    if (path === `${RESERVED}check`) return { answer: "verify-cookie", hasCookie: hostCookies.length > 0, client };

    let answer: Answer = { answer: "host-signed-out" };
    for (const { loginId, portalOrigin, crossSite } of hostCookies) {
      const caller = await callers.withHostLogin(req, loginId);
      if (!caller) continue;
      const upstream = await upstreams.at(id);
      // The host may have been its address before a transfer or a new image, and the portal knows the present one.
      if (upstream && hostNameOf(upstream.instance) !== serverNameOf(client)) {
        const hasMoved = hostNameOf(upstream.instance) && id !== addressIdOf(upstream.instance) && navigationOf(req);
        return hasMoved ? { answer: "back-to-portal", instanceId: id } : { answer: "gone" };
      }
      answer = { answer: "host-ended" };
      if (!upstream || !instanceAccess(caller, upstream.instance, "manage").allowed) continue;
      caller.touch?.();
      // A browser checks every page around a frame, so the sites that may frame the portal must be named too.
      const framers = [portalOrigin, ...embeddersOf(config()).filter((site) => site !== "*")].join(" ");
      return { caller, upstream, ownHost: { portalOrigin, crossSite, framers } };
    }
    if (isNativeDownload(req)) return hostCookies.length > 0 ? answer : { answer: "start-download", instanceId: id };
    return navigationOf(req) ? { answer: "back-to-portal", instanceId: id } : answer;
  }
}
