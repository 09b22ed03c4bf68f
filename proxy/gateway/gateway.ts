import { type IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { PortMapping } from "../../shared/backends/backend.ts";
import { describeError } from "../../shared/errors.ts";
import type { Caller } from "../auth/callers.ts";
import { askForCookie, askForLogin, welcomeVisitor } from "../auth/require-login.ts";
import { headersWithToken } from "../auth/tokens/app-tokens.ts";
import { allowsVisitors } from "../auth/visitor.ts";
import type { Reply } from "../routes/env.ts";
import { assetUrl } from "../routes/pages/index.ts";
import type { Portal } from "../routes/portal.ts";
import { badRequest, fail, gone, problem } from "../routes/replies.ts";
import { clientOf, serverNameOf } from "../server/client.ts";
import type { Services } from "../server/services.ts";
import { type Address, addressOf, climbs } from "./address.ts";
import { DirectStarts } from "./direct.ts";
import type { Link } from "./forward/link.ts";
import type { Client, Forwarding } from "./forwarding.ts";
import type { Route } from "./routes.ts";

/** A request that may pass. */
interface Passage {
  caller: Caller;
  route: Route;
  link: Link;
  forwarding: Forwarding;
}

const notYours: Reply = (c) => c.text("Not authorized to access this proxy", 403);

/** Sorts requests: app traffic is checked and forwarded here, and the rest, refusals included, goes to the portal. */
export class Gateway {
  private readonly direct: DirectStarts;

  constructor(
    private readonly services: Services,
    private readonly portal: Portal,
  ) {
    this.direct = new DirectStarts(services);
  }

  request(req: IncomingMessage, res: ServerResponse): void {
    const address = addressOf(req.url ?? "", this.services.config().contextPath);
    if (!address) this.portal(req, res);
    else {
      void this.pass(
        req,
        address,
        (reply) => this.portal(req, res, reply),
        ({ link, forwarding }, onFailure) => link.request(req, res, forwarding, onFailure),
      );
    }
  }

  upgrade(req: IncomingMessage, socket: Duplex, head: Buffer): void {
    // Node leaves an upgraded socket without a listener, so a reset would end the process.
    socket.on("error", () => socket.destroy());
    const refuse = (reply?: Reply): void => this.portal(req, responseOn(req, socket), reply);
    const address = addressOf(req.url ?? "", this.services.config().contextPath);
    if (!address) refuse();
    else {
      void this.pass(req, address, refuse, ({ link, forwarding, caller }, onFailure) =>
        this.services.sockets.add(link.upgrade(req, socket, head, forwarding, onFailure), caller.login?.id),
      );
    }
  }

  private async pass(
    req: IncomingMessage,
    address: Address,
    refuse: (reply: Reply) => void,
    forward: (passage: Passage, onFailure: (error: unknown) => void) => void,
  ): Promise<void> {
    try {
      const passage = await this.check(req, address);
      if (req.socket.destroyed) return;
      if (typeof passage === "function") refuse(passage);
      else forward(passage, (error) => refuse(this.explainFailure(passage.route, error)));
    } catch (error) {
      refuse(() => Promise.reject(error));
    }
  }

  private async check(req: IncomingMessage, address: Address): Promise<Passage | Reply> {
    const { callers, routes } = this.services;
    const config = this.services.config();
    if (climbs(address.rest)) return badRequest;
    const caller = await callers.identify(req);
    if (!caller) return allowsVisitors(config) ? refuseNewVisitor(address) : askForLogin;
    if (address.rest === "") return address.via === "api" ? notYours : addSlash(req, address);

    const client = clientOf(req, config);
    const route = await this.find(req, address, caller, client);
    if (typeof route === "function") return route;

    const { resolved, settings } = route.instance;
    const { mapping, path } = targetOf(resolved?.ports ?? [], address.rest);
    if (path === "") return addSlash(req, address);
    const forwarding: Forwarding = {
      path: path + address.query,
      client,
      headers: headersWithToken(route, caller),
      cookieName: config.cookieName,
      dropAuthorization: caller.via !== "cookie" && caller.via !== "header",
      cacheHeadersMode: settings.cacheHeadersMode,
      injectScript: address.via === "frame" ? assetUrl(config, "frame.js") : undefined,
      onActivity: caller.touch,
    };
    return { caller, route, link: routes.link(route, mapping), forwarding };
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
      return problem(c, 503, "app unavailable", "The app is running but did not answer. Try again.");
    };
  }
}

function refuseNewVisitor({ via }: Address): Reply {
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

/** The port mapping that serves a path, and the path to ask it for: empty when the URL ends at the mapping's name. */
function targetOf(ports: readonly PortMapping[], rest: string): { mapping: string; path: string } {
  for (const { name, targetPath } of ports) {
    if (name === "default") return { mapping: name, path: targetPath + rest };
    if (rest === `/${name}`) return { mapping: name, path: "" };
    if (rest.startsWith(`/${name}/`)) return { mapping: name, path: targetPath + rest.slice(name.length + 1) };
  }
  return { mapping: "default", path: rest };
}

/** Lets an upgrade be answered like any request. The connection ends with the answer. */
function responseOn(req: IncomingMessage, socket: Duplex): ServerResponse {
  const res = new ServerResponse(req);
  res.shouldKeepAlive = false;
  res.assignSocket(socket as Socket);
  res.on("finish", () => (socket as Socket).destroySoon());
  return res;
}
