import type { IncomingMessage } from "node:http";
import type { InstanceAccess } from "../../../shared/access/instance-access.ts";
import { andThen, type MaybePromise } from "../../../shared/base/maybe-promise.ts";
import type { Lifecycle } from "../../../shared/lifecycle/core/context.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { addressIdOf, hostNameOf } from "../../../shared/model/serving.ts";
import type { Callers } from "../../auth/callers.ts";
import { type Address, RESERVED } from "../../http/app-address.ts";
import { serverNameOf } from "../../http/client.ts";
import { embeddersOf } from "../../http/guards/framing.ts";
import { isCrossOriginToInstance, isImageOutsideApps } from "../../http/guards/isolation.ts";
import { isNativeDownload, navigationOf } from "../../http/navigation.ts";
import { hasPort } from "../../http/public-port.ts";
import type { Admission, AppRequest } from "../admission.ts";
import type { Answer } from "../answers.ts";
import type { OwnHost } from "../serving/reply-rules.ts";
import type { Upstreams } from "../upstreams.ts";
import type { HostCookie, HostCookies } from "./host-cookies.ts";
import { hostCookieName } from "./host-cookies.ts";

interface Parts extends Pick<Lifecycle, "config"> {
  callers: Callers;
  upstreams: Upstreams;
  hostCookies: HostCookies;
  instanceAccess: InstanceAccess;
}

const SIGNED_OUT: Answer = { answer: "host-signed-out" };
const ENDED: Answer = { answer: "host-ended" };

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

  admit(request: AppRequest, id: string): MaybePromise<Admission | Answer> {
    const { req, client } = request;
    const path = request.address.rest;
    if (path === `${RESERVED}forget` && isImageOutsideApps(req)) return { answer: "forget-host" };
    if (isCrossOriginToInstance(req, id) && !isEarlyEntry(request)) return { answer: "cross-origin" };
    if (path === `${RESERVED}enter`) return { answer: "exchange-ticket", instanceId: id };
    if (path === `${RESERVED}portal`) return { answer: "to-portal", instanceId: id };
    if (path === `${RESERVED}download-failed`) return { answer: "download-failed" };
    const hostCookies = this.parts.hostCookies.find(req.headers.cookie, hostCookieName(this.parts.config()), id);
    if (!hasPort(client.host)) client.host += /:\d+$/.exec(hostCookies[0]?.portalOrigin ?? "")?.[0] ?? "";
    if (path === `${RESERVED}check`) return { answer: "verify-cookie", hasCookie: hostCookies.length > 0, client };
    return andThen(this.admitByAny(request, id, hostCookies, SIGNED_OUT), (outcome) => {
      if (outcome !== SIGNED_OUT && outcome !== ENDED) return outcome;
      if (isNativeDownload(req)) return hostCookies.length > 0 ? outcome : { answer: "start-download", instanceId: id };
      return navigationOf(req) ? { answer: "back-to-portal", instanceId: id } : outcome;
    });
  }

  /** Goes by the first cookie that lets its holder in. */
  private admitByAny(
    request: AppRequest,
    id: string,
    hostCookies: HostCookie[],
    otherwise: Answer,
  ): MaybePromise<Admission | Answer> {
    const { callers, upstreams, instanceAccess } = this.parts;
    const hostCookie = hostCookies[0];
    if (!hostCookie) return otherwise;
    return andThen(callers.withHostLogin(request.req, hostCookie.loginId), (caller) => {
      if (!caller) return this.admitByAny(request, id, hostCookies.slice(1), otherwise);
      return andThen(upstreams.at(id, caller.userKey), (upstream) => {
        const wrongHost = upstream && answerOnWrongHost(request, id, upstream.instance);
        if (wrongHost) return wrongHost;
        if (!upstream || !instanceAccess(caller, upstream.instance, "manage").allowed)
          return this.admitByAny(request, id, hostCookies.slice(1), ENDED);
        caller.touch?.();
        return { caller, upstream, ownHost: this.ownHostOf(hostCookie) };
      });
    });
  }

  private ownHostOf({ portalOrigin, crossSite }: HostCookie): OwnHost {
    // A browser checks every page around a frame, so the sites that may frame the portal must be named too.
    const framers = [portalOrigin, ...embeddersOf(this.parts.config()).filter((site) => site !== "*")].join(" ");
    return { portalOrigin, crossSite, framers };
  }
}

/** The host may have been the instance's before a transfer or a new image, and the portal knows the present one. */
function answerOnWrongHost({ req, client }: AppRequest, id: string, instance: Instance): Answer | undefined {
  const hostName = hostNameOf(instance);
  if (hostName === serverNameOf(client)) return undefined;
  const hasMoved = hostName !== undefined && id !== addressIdOf(instance);
  return hasMoved && navigationOf(req) ? { answer: "back-to-portal", instanceId: id } : { answer: "gone" };
}

/** The app page's image, on its way for the cookie. A ticket is its proof, and it reaches nothing of the app's. */
function isEarlyEntry({ req, address: { rest } }: AppRequest): boolean {
  const isOnTheWay = rest === `${RESERVED}enter` || rest === `${RESERVED}check`;
  return isOnTheWay && req.method === "GET" && req.headers["sec-fetch-dest"] === "image";
}
