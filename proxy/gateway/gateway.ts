import { type IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { type Config, findApp } from "../../shared/config/index.ts";
import { describeError } from "../../shared/errors.ts";
import type { Caller } from "../auth/callers.ts";
import { askForCookie, askForLogin, welcomeVisitor } from "../auth/require-login.ts";
import { closeWhenAccessEnds, keepsAccess } from "../auth/standing.ts";
import { couldSignIn } from "../auth/visitor.ts";
import { GuardedRules } from "../guards/app-replies.ts";
import { isForged, refuseForged } from "../guards/origin.ts";
import { screen } from "../guards/screen.ts";
import type { Reply } from "../routes/env.ts";
import { resourcePrefix } from "../routes/pages/assets.ts";
import type { Portal } from "../routes/portal.ts";
import { badRequest, fail, forbidden, gone, isPersonsNavigation, problem } from "../routes/replies.ts";
import { clientOf, serverNameOf } from "../server/client.ts";
import type { Services } from "../server/services.ts";
import { Grafana } from "../telemetry/grafana.ts";
import { dumpRequest } from "../telemetry/request-dump.ts";
import { type Address, addressOf, climbs, hostAddressOf } from "./address.ts";
import { answerHandshake, answerScript, HEARTBEAT_PATH, scriptBehind } from "./app-scripts.ts";
import { followBookmark, isFormSubmission } from "./bookmarks.ts";
import { DirectStarts } from "./direct.ts";
import type { Link } from "./forward/link.ts";
import type { Client, Forwarding } from "./forwarding.ts";
import { DETOUR, endDetour } from "./hosts/downloads.ts";
import { isFromAnInstance, navigationOf } from "./hosts/isolation.ts";
import { fromAnotherOrigin, OwnHosts } from "./hosts/own-hosts.ts";
import { type Admission, forwardingOf, targetOf } from "./passage.ts";
import type { Route } from "./routes.ts";
import { StrayAssets } from "./serving/stray-assets.ts";
import { type Outlet, Traffic } from "./traffic.ts";

/** A request that may pass. */
interface Passage {
  caller: Caller;
  route: Route;
  link: Link;
  forwarding: Forwarding;
}

const notYours: Reply = (c) =>
  isPersonsNavigation(c) ? forbidden(c) : c.text("Not authorized to access this proxy", 403);

/** Sorts requests: app traffic is checked and forwarded here, and the rest, refusals included, goes to the portal. */
export class Gateway {
  private readonly direct: DirectStarts;
  private readonly grafana: Grafana;
  private readonly ownHosts: OwnHosts;
  private readonly strayAssets: StrayAssets;
  private readonly traffic: Traffic;

  constructor(
    private readonly services: Services,
    private readonly portal: Portal,
  ) {
    this.direct = new DirectStarts(services);
    this.grafana = new Grafana(services);
    this.ownHosts = new OwnHosts(services);
    this.strayAssets = new StrayAssets(services);
    this.traffic = new Traffic(services);
  }

  request(req: IncomingMessage, res: ServerResponse): void {
    toOriginForm(req);
    dumpRequest(this.services, req, res);
    const config = this.services.config();
    const client = clientOf(req, config);
    const address = addressFor(req, client, config);
    const screened = screen(req, client, config);
    if (!address && !screened && this.grafana.isAskedFor(req)) {
      this.grafana.request(req, res, client, (reply) => this.portal(req, res, reply));
      return;
    }
    if (!address || screened) {
      this.strayAssets.watch(req, res);
      this.portal(req, res, isFromAnInstance(req, config) ? fromAnotherOrigin : screened);
      return;
    }
    const file = address.via === "host" && (scriptBehind(address.rest, config) ?? pageAsset(address.rest, config));
    if (file) this.portal(Object.assign(req, { url: file }), res);
    else {
      void this.pass(
        req,
        res,
        address,
        client,
        (reply) => this.portal(req, res, reply),
        ({ link, forwarding, caller, route }, onFailure) => {
          link.request(req, res, forwarding, onFailure);
          this.traffic.watch(res, caller, route.instance);
        },
      );
    }
  }

  upgrade(req: IncomingMessage, socket: Duplex, head: Buffer): void {
    toOriginForm(req);
    dumpRequest(this.services, req);
    const refuse = (reply?: Reply): void => this.portal(req, responseOn(req, socket), reply);
    const config = this.services.config();
    const client = clientOf(req, config);
    const address = addressFor(req, client, config);
    const screened = screen(req, client, config);
    if (!address && !screened && this.grafana.isAskedFor(req)) this.grafana.upgrade(req, socket, head, client, refuse);
    else if (!address || screened) refuse(isFromAnInstance(req, config) ? fromAnotherOrigin : screened);
    else {
      void this.pass(req, socket, address, client, refuse, ({ link, forwarding, caller, route }, onFailure) => {
        if (address.rest === HEARTBEAT_PATH) return answerHandshake(this.services, route, req, socket);
        const tunnel = link.upgrade(req, socket, head, forwarding, onFailure);
        closeWhenAccessEnds(this.services, tunnel, caller, route.instance);
      });
    }
  }

  private async pass(
    req: IncomingMessage,
    outlet: Outlet,
    address: Address,
    client: Client,
    refuse: (reply: Reply) => void,
    forward: (passage: Passage, onFailure: (error: unknown) => void) => void,
  ): Promise<void> {
    try {
      const passage = await this.check(req, outlet, address, client);
      if (req.socket.destroyed) return;
      if (typeof passage === "function") refuse(passage);
      else forward(passage, (error) => refuse(this.explainFailure(passage.route, error)));
    } catch (error) {
      if (!req.socket.destroyed) refuse(() => Promise.reject(error));
    }
  }

  private async check(
    req: IncomingMessage,
    outlet: Outlet,
    address: Address,
    client: Client,
  ): Promise<Passage | Reply> {
    const { routes, config } = this.services;
    const { rest } = address;
    // A direct request may wait for a start, which is not the gateway's time.
    const arrivedAt = address.via === "direct" ? undefined : performance.now();
    if (climbs(rest) || (address.via === "host" && !rest.startsWith("/"))) return badRequest;
    const admission = await (address.via === "host"
      ? this.ownHosts.admit(req, address.id, rest, client)
      : this.admit(req, outlet, address, client));
    if (typeof admission === "function") return admission;

    const { caller, route } = admission;
    const excess = address.via === "host" && this.traffic.enter(caller, req.socket, outlet);
    if (excess) return excess;
    if (!keepsAccess(this.services, caller.user, route.instance)) return address.via === "api" ? notYours : gone;
    // A handshake there is answered on its socket, in place of being forwarded.
    const isHandshake = rest === HEARTBEAT_PATH && !(outlet instanceof ServerResponse);
    const answer = !isHandshake && answerScript(this.services, admission, address);
    if (answer) return answer;
    const target = targetOf(route, rest);
    if (!target) return gone;
    if (target.path === "") return addSlash(req, address);
    const forwarding = forwardingOf(admission, address, target, client, config());
    forwarding.replyRules = new GuardedRules(req, address, forwarding, config());
    forwarding.onReply = this.services.latency.forwarded(arrivedAt);
    return { caller, route, link: routes.link(route, target.mapping.name), forwarding };
  }

  /** On the portal's host. */
  private async admit(
    req: IncomingMessage,
    outlet: Outlet,
    address: Address,
    client: Client,
  ): Promise<Admission | Reply> {
    const config = this.services.config();
    if (isFromAnInstance(req, config)) return fromAnotherOrigin;
    if (address.via === "frame" && address.rest.startsWith(`${DETOUR}/`))
      return endDetour(address.id, address.rest.slice(DETOUR.length) + address.query);
    const caller = await this.services.callers.identify(req);
    const isPage = address.via === "frame" && (navigationOf(req) !== undefined || isFormSubmission(req));
    if (!caller) return isPage ? followBookmark(address, undefined) : refuseStranger(req, address, config);
    if (isForged(req, caller, client, config)) return refuseForged;
    if (address.rest === "") return address.via === "api" ? notYours : addSlash(req, address);
    // Ahead of the route, for which a direct request may wait minutes.
    const excess = this.traffic.enter(caller, req.socket, outlet);
    if (excess) return excess;
    const route = await this.find(req, address, caller, client);
    if (route === gone && isPage) return followBookmark(address, caller);
    if (typeof route === "function")
      return route === forbidden && couldSignIn(caller.user, config) ? askForLogin : route;
    const admission = { caller, route };
    return this.ownHosts.handOver(req, address, admission) ?? admission;
  }

  private async find(req: IncomingMessage, address: Address, caller: Caller, client: Client): Promise<Route | Reply> {
    const { routes, log, config } = this.services;
    if (address.via === "direct") {
      const viewer = { config: config(), user: caller.user, serverName: serverNameOf(client), log };
      return this.direct.route(caller, viewer, address.appId, address.name);
    }
    const route = await routes.get((address.via === "frame" && selectedId(req, address.query)) || address.id);
    if (route?.instance.owner.key === caller.userKey) return route;
    const seat = route?.instance.pool && (await routes.seats.find(caller.userKey, route.instance.id));
    return seat ?? (address.via === "api" ? notYours : gone);
  }

  private explainFailure({ instance }: Route, error: unknown): Reply {
    return async (c) => {
      const outcome = await this.services.routes.diagnose(instance.id);
      if (outcome !== "running")
        return fail(c, 503, outcome === "crashed" ? "app_crashed" : "app_stopped_or_non_existent");
      this.services.log.about(instance).warn(`A request failed although the app runs: ${describeError(error)}`);
      return problem(c, 503, "app unavailable", "The app is running but did not answer. Try again.", instance.id);
    };
  }
}

/** A client may name the whole URL in its request line. */
function toOriginForm(req: IncomingMessage): void {
  if (req.url?.startsWith("/")) return;
  const [, host, target] = /^https?:\/\/([^/?#]*)(\/.*)$/i.exec(req.url ?? "") ?? [];
  if (host === req.headers.host && target) req.url = target;
}

function addressFor({ url = "" }: IncomingMessage, { host }: Client, { contextPath }: Config): Address | undefined {
  return hostAddressOf(url, host) ?? addressOf(url, contextPath);
}

/** The pages that Berth shows on an instance's host take their styles from there. */
function pageAsset(path: string, config: Config): string | undefined {
  const prefix = resourcePrefix(config);
  return path.startsWith(prefix) && /^\/(css|js|img|assets)(\/\w[\w.-]*)+$/.test(path.slice(prefix.length))
    ? path
    : undefined;
}

function refuseStranger({ headers }: IncomingMessage, address: Address, config: Config): Reply {
  const { via } = address;
  const isPublic = via === "direct" && !headers.authorization && findApp(config, address.appId)?.public;
  if (config.authentication !== "none" && !isPublic) return askForLogin;
  if (via !== "direct") return via === "api" ? notYours : gone;
  return (c) => {
    welcomeVisitor(c);
    return askForCookie(c);
  };
}

function addSlash({ url = "" }: IncomingMessage, { query }: Address): Reply {
  return (c) => c.redirect(`${url.slice(0, url.length - query.length)}/${query}`);
}

/** The instance that the injected script names. A page's own address may be an old bookmark, so there it is ignored. */
function selectedId(req: IncomingMessage, query: string): string | undefined {
  if (!query.includes("sp_proxy_id=")) return undefined;
  if (req.method === "GET" && req.headers.accept?.includes("text/html")) return undefined;
  return new URLSearchParams(query).get("sp_proxy_id") ?? undefined;
}

/** Lets an upgrade be answered like any request. The connection ends with the answer. */
function responseOn(req: IncomingMessage, socket: Duplex): ServerResponse {
  const res = new ServerResponse(req);
  res.shouldKeepAlive = false;
  res.assignSocket(socket as Socket);
  res.on("finish", () => (socket as Socket).destroySoon());
  return res;
}
