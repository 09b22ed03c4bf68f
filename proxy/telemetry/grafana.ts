import type { IncomingMessage, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import type { Caller } from "../auth/callers.ts";
import { askForLogin } from "../auth/require-login.ts";
import { closeUnless } from "../auth/standing.ts";
import { couldSignIn } from "../auth/visitor.ts";
import { climbs } from "../gateway/address.ts";
import { Link } from "../gateway/forward/link.ts";
import { userIdHeader } from "../gateway/forward/raw-headers.ts";
import type { OnFailure } from "../gateway/forward/transfer.ts";
import type { Client, Forwarding } from "../gateway/forwarding.ts";
import { isFromAnInstance } from "../gateway/hosts/isolation.ts";
import { isForged, refuseForged } from "../guards/origin.ts";
import type { Reply } from "../routes/env.ts";
import { badRequest, forbidden, problem } from "../routes/replies.ts";
import type { Services } from "../server/services.ts";

const PATH = "/grafana";

interface Passage {
  caller: Caller;
  link: Link;
  forwarding: Forwarding;
}

/** Lets admins through to `monitoring.grafana-url`, on the path that app traffic takes, WebSockets included. */
export class Grafana {
  private upstream: { origin: string; link: Link } | undefined;

  constructor(private readonly services: Services) {}

  isAskedFor(req: IncomingMessage): boolean {
    const config = this.services.config();
    const mount = config.contextPath + PATH;
    const { url = "" } = req;
    return url.startsWith(mount) && /^($|[/?])/.test(url.slice(mount.length)) && !isFromAnInstance(req, config);
  }

  request(req: IncomingMessage, res: ServerResponse, client: Client, refuse: (reply: Reply) => void): void {
    void this.pass(req, client, refuse, ({ link, forwarding }, failed) => link.request(req, res, forwarding, failed));
  }

  upgrade(req: IncomingMessage, socket: Duplex, head: Buffer, client: Client, refuse: (reply: Reply) => void): void {
    const { services } = this;
    void this.pass(req, client, refuse, ({ link, forwarding, caller }, failed) => {
      const tunnel = link.upgrade(req, socket, head, forwarding, failed);
      closeUnless(services, tunnel, caller, (user) => services.callers.callerFor(user, caller.via).isAdmin);
    });
  }

  private async pass(
    req: IncomingMessage,
    client: Client,
    refuse: (reply: Reply) => void,
    forward: (passage: Passage, onFailure: OnFailure) => void,
  ): Promise<void> {
    try {
      const passage = await this.check(req, client);
      if (typeof passage === "function") return refuse(passage);
      forward(passage, (error) => {
        this.services.log.named("telemetry").warn("Could not reach monitoring.grafana-url", error);
        refuse((c) => problem(c, 502, "Grafana unavailable", "Grafana did not answer."));
      });
    } catch (error) {
      refuse(() => Promise.reject(error));
    }
  }

  private async check(req: IncomingMessage, client: Client): Promise<Passage | Reply> {
    const config = this.services.config();
    const { monitoring, contextPath, cookieName } = config;
    const caller = await this.services.callers.identify(req);
    if (!caller || couldSignIn(caller.user, config)) return askForLogin;
    if (isForged(req, caller, client, config)) return refuseForged;
    if (!caller.isAdmin || !monitoring.grafanaUrl) return forbidden;
    const rest = (req.url ?? "").slice(contextPath.length + PATH.length);
    if (!rest.startsWith("/")) return (c) => c.redirect(`${contextPath}${PATH}/${rest}`);
    if (climbs(rest.replace(/\?.*/, ""))) return badRequest;
    const { origin, pathname } = new URL(monitoring.grafanaUrl);
    const forwarding: Forwarding = {
      path: pathname.replace(/\/$/, "") + rest,
      client,
      headers: [["X-SP-UserId", userIdHeader(caller.user.name)]],
      cookieName,
      dropAuthorization: true,
      cacheHeadersMode: "Passthrough",
    };
    return { caller, link: this.linkTo(origin), forwarding };
  }

  private linkTo(origin: string): Link {
    if (this.upstream?.origin !== origin) {
      this.upstream?.link.close();
      const heartbeatRateMs = this.services.config().heartbeatRate;
      this.upstream = { origin, link: new Link({ origin, confirm: () => true, onActivity() {} }, { heartbeatRateMs }) };
    }
    return this.upstream.link;
  }
}
