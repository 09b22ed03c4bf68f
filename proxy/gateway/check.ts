import type { IncomingMessage } from "node:http";
import type { InstanceAccess } from "../../shared/access/instance-access.ts";
import { andThen, type MaybePromise } from "../../shared/base/maybe-promise.ts";
import type { Config } from "../../shared/config/index.ts";
import type { ServerLifecycle } from "../../shared/lifecycle/core/context.ts";
import { type Instance, isUnopened } from "../../shared/model/instance.ts";
import type { Caller } from "../../shared/model/login.ts";
import type { Callers } from "../auth/callers.ts";
import { couldSignIn } from "../auth/visitor.ts";
import type { Address } from "../http/app-address.ts";
import { hasPathTraversal } from "../http/app-address.ts";
import type { Client } from "../http/client.ts";
import { serverNameOf } from "../http/client.ts";
import { isFromAnInstance } from "../http/guards/isolation.ts";
import { isCrossOriginForgery } from "../http/guards/origin.ts";
import { isBookmark, isFormSubmission, navigationOf } from "../http/navigation.ts";
import type { Activity } from "./activity.ts";
import type { Admission, AppRequest } from "./admission.ts";
import type { Answer } from "./answers.ts";
import { isAnswer } from "./answers.ts";
import { scriptCall } from "./app-scripts.ts";
import { CookieOwners, sharesCookiePath } from "./cookie-owners.ts";
import { DirectStarts } from "./direct.ts";
import type { ForwardPlan } from "./forward-plan.ts";
import { forwardingOf, portPathOf } from "./forward-plan.ts";
import { DOWNLOAD_REDIRECT_PATH } from "./hosts/downloads.ts";
import type { HostCookies } from "./hosts/host-cookies.ts";
import { InstanceHosts } from "./hosts/instance-hosts.ts";
import type { Latency } from "./latency.ts";
import { SeatLookup } from "./seats.ts";
import { GuardedRules } from "./serving/guarded-rules.ts";
import { meetsFormerImage, redirectToStablePath } from "./stable-paths.ts";
import type { Traffic } from "./traffic.ts";
import type { Upstream, Upstreams } from "./upstreams.ts";

export interface CheckParts extends ServerLifecycle {
  callers: Callers;
  instanceAccess: InstanceAccess;
  upstreams: Upstreams;
  hostCookies: HostCookies;
  activity: Activity;
  latency: Latency;
}

const GONE: Answer = { answer: "gone" };
const DOWNLOAD_REDIRECTS = `${DOWNLOAD_REDIRECT_PATH}/`;

/** ShinyProxy's API refuses what is another's. Its pages are told that it is not there. */
const notTheirs = ({ via }: Address): Answer => (via === "api" ? { answer: "not-yours" } : GONE);

/** Decides what becomes of a request for an app. It forwards nothing and answers nothing itself. */
export class AppRequestCheck {
  private readonly direct: DirectStarts;
  private readonly hosts: InstanceHosts;
  private readonly seats: SeatLookup;

  constructor(
    private readonly parts: CheckParts,
    private readonly traffic: Traffic,
  ) {
    this.direct = new DirectStarts(parts, parts.upstreams);
    this.hosts = new InstanceHosts(parts);
    this.seats = new SeatLookup(parts.store, parts.upstreams);
  }

  /** At once, while the login and the upstream are cached. */
  check(request: AppRequest): MaybePromise<ForwardPlan | Answer> {
    const { address } = request;
    const { rest } = address;
    // A direct request may wait for a start, which is not the gateway's time.
    const arrivedAt = address.via === "direct" ? undefined : performance.now();
    if (hasPathTraversal(rest) || (address.via === "host" && !rest.startsWith("/"))) return { answer: "bad-request" };
    const admitted = address.via === "host" ? this.hosts.admit(request, address.id) : this.admitOnPortal(request);
    return andThen(admitted, (outcome) => (isAnswer(outcome) ? outcome : this.plan(request, outcome, arrivedAt)));
  }

  private plan(request: AppRequest, admission: Admission, arrivedAt: number | undefined): ForwardPlan | Answer {
    const { upstreams, config, apps, instanceAccess, activity, latency } = this.parts;
    const { req, address, client } = request;
    const { caller, upstream } = admission;
    const { instance } = upstream;
    const excess = address.via === "host" && this.traffic.enter(caller, req.socket, request.downstream);
    if (excess) return excess;
    if (!instanceAccess(caller, instance, "reach").allowed) return notTheirs(address);
    const call = scriptCall(upstream, address);
    if (call?.answer === "heartbeat") activity.touch(instance);
    if (call) return call;
    const target = portPathOf(upstream, address.rest);
    if (!target) return GONE;
    if (target.path === "") return addSlash(req, address);
    const forwarding = forwardingOf(admission, address, target, client, config(), apps(), this.parts.log);
    forwarding.replyRules = new GuardedRules(req, address, forwarding, config());
    if (meetsFormerImage(request, instance)) forwarding.replyRules.added.push("Clear-Site-Data", '"cache"');
    if (sharesCookiePath(address, admission)) {
      const owners = new CookieOwners(forwarding.replyRules, req, forwarding.cookieName, upstream.ownerMark);
      forwarding.replyRules = owners;
      forwarding.withheldCookies = owners.withheld;
    }
    forwarding.onReply = latency.forwarded(arrivedAt);
    return { caller, instance, upstreamClient: upstreams.clientFor(upstream, target.mapping.name), forwarding };
  }

  private admitOnPortal(request: AppRequest): MaybePromise<Admission | Answer> {
    const { req, address, client } = request;
    if (isFromAnInstance(req, this.parts.config())) return { answer: "cross-origin" };
    if (address.via === "frame" && address.rest.startsWith(DOWNLOAD_REDIRECTS)) {
      const to = address.rest.slice(DOWNLOAD_REDIRECT_PATH.length) + address.query;
      return { answer: "finish-download", instanceId: address.id, to };
    }
    return andThen(this.parts.callers.identifyQuickly(req), (caller) =>
      this.admitCaller(request, caller ?? this.clientOfPublicApi(req, address, client)),
    );
  }

  private admitCaller(request: AppRequest, caller: Caller | undefined): MaybePromise<Admission | Answer> {
    const { req, address, client } = request;
    const config = this.parts.config();
    if (!caller) return asBookmark(request, caller) ?? this.refuseStranger(req, address, config);
    if (isCrossOriginForgery(req, caller, client, config)) return { answer: "forged" };
    if (address.rest === "") return address.via === "api" ? notTheirs(address) : addSlash(req, address);
    // Ahead of the upstream, for which a direct request may wait minutes.
    const excess = this.traffic.enter(caller, req.socket, request.downstream);
    if (excess) return excess;

    return andThen(this.find(request, caller), (upstream) => {
      if (isAnswer(upstream)) {
        if (upstream.answer === "gone") return asBookmark(request, caller) ?? upstream;
        return upstream.answer === "forbidden" && couldSignIn(caller.user, config) ? { answer: "sign-in" } : upstream;
      }
      const viaPage = awaitsItsPage(req, upstream.instance) && asBookmark(request, caller);
      if (viaPage) return viaPage;
      const admission = { caller, upstream };
      const onward = this.hosts.redirectToInstanceHost(req, address, admission);
      return onward ?? redirectToStablePath(request, upstream.instance) ?? admission;
    });
  }

  private clientOfPublicApi(req: IncomingMessage, address: Address, client: Client): Caller | undefined {
    const app = address.via === "direct" && address.name === "_" ? this.parts.apps().get(address.appId) : undefined;
    return app && this.parts.callers.withoutCookie(req, app, client.address);
  }

  private find({ req, address, client }: AppRequest, caller: Caller): MaybePromise<Upstream | Answer> {
    const { upstreams, log, config, instanceAccess } = this.parts;
    if (address.via === "direct") {
      const viewer = { config: config(), user: caller.user, serverName: serverNameOf(client), log };
      return this.direct.upstream(caller, viewer, address.appId, address.name);
    }
    const id = (address.via === "frame" && selectedId(req, address.query)) || address.id;
    return andThen(upstreams.at(id, caller.userKey), (upstream) => {
      if (upstream && instanceAccess(caller, upstream.instance, "manage").allowed) return upstream;
      if (upstream?.instance.kind !== "pool-container") return notTheirs(address);
      return andThen(this.seats.find(caller.userKey, upstream.instance.id), (seat) => seat ?? notTheirs(address));
    });
  }

  private refuseStranger({ headers }: IncomingMessage, address: Address, config: Config): Answer {
    const isDirect = address.via === "direct";
    const isPublic = isDirect && !headers.authorization && this.parts.apps().get(address.appId)?.public;
    if (config.authentication !== "none" && !isPublic) return { answer: "sign-in" };
    return isDirect ? { answer: "cookie-needed" } : notTheirs(address);
  }
}

function addSlash({ url = "" }: IncomingMessage, { query }: Address): Answer {
  return { answer: "redirect", to: `${url.slice(0, url.length - query.length)}/${query}` };
}

function asBookmark({ req, address }: AppRequest, caller: Caller | undefined): Answer | undefined {
  const isPage = address.via === "frame" && (navigationOf(req) !== undefined || isFormSubmission(req));
  return isPage ? { answer: "bookmark", address, caller } : undefined;
}

/** The app page takes over an instance that was started at sign-in, and puts it under `idle-timeout`. */
const awaitsItsPage = (req: IncomingMessage, instance: Instance): boolean =>
  isUnopened(instance) && !instance.settings.serving?.openWithoutFrame && isBookmark(req);

/** The instance that the injected script names. A page's own address may be an old bookmark, so there it is ignored. */
function selectedId(req: IncomingMessage, query: string): string | undefined {
  if (!query.includes("sp_proxy_id=")) return undefined;
  if (req.method === "GET" && req.headers.accept?.includes("text/html")) return undefined;
  return new URLSearchParams(query).get("sp_proxy_id") ?? undefined;
}
