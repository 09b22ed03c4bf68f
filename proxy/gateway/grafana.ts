import type { IncomingMessage } from "node:http";
import { isAdmin } from "../../shared/access/rules.ts";
import type { Lifecycle } from "../../shared/lifecycle/core/context.ts";
import type { Caller } from "../../shared/model/login.ts";
import type { Callers } from "../auth/callers.ts";
import { couldSignIn } from "../auth/visitor.ts";
import { hasPathTraversal } from "../http/app-address.ts";
import type { Client } from "../http/client.ts";
import type { Tunnel } from "../http/connections.ts";
import { isFromAnInstance } from "../http/guards/isolation.ts";
import { isCrossOriginForgery } from "../http/guards/origin.ts";
import { userIdHeader } from "../http/raw-headers.ts";
import type { Answer } from "./answers.ts";
import type { Forwarding } from "./forward/forwarding.ts";
import { UpstreamClient } from "./forward/upstream-client.ts";
import type { ForwardPlan } from "./forward-plan.ts";
import type { Sockets } from "./sockets.ts";

const PATH = "/grafana";

/** Lets admins through to `monitoring.grafana-url`, on the path that app traffic takes, WebSockets included. */
export class Grafana {
  private upstream: { origin: string; upstreamClient: UpstreamClient } | undefined;

  constructor(private readonly parts: Pick<Lifecycle, "config" | "log"> & { callers: Callers; sockets: Sockets }) {}

  isAskedFor(req: IncomingMessage): boolean {
    const config = this.parts.config();
    const mount = config.contextPath + PATH;
    const { url = "" } = req;
    return url.startsWith(mount) && /^($|[/?])/.test(url.slice(mount.length)) && !isFromAnInstance(req, config);
  }

  async check(req: IncomingMessage, client: Client): Promise<ForwardPlan | Answer> {
    const config = this.parts.config();
    const { monitoring, contextPath, cookieName } = config;
    const caller = await this.parts.callers.identify(req);
    if (!caller || couldSignIn(caller.user, config)) return { answer: "sign-in" };
    if (isCrossOriginForgery(req, caller, client, config)) return { answer: "forged" };
    if (!caller.isAdmin || !monitoring.grafanaUrl) return { answer: "forbidden" };
    const rest = (req.url ?? "").slice(contextPath.length + PATH.length);
    if (!rest.startsWith("/")) return { answer: "redirect", to: `${contextPath}${PATH}/${rest}` };
    if (hasPathTraversal(rest.replace(/\?.*/, ""))) return { answer: "bad-request" };
    const { origin, pathname } = new URL(monitoring.grafanaUrl);
    const forwarding: Forwarding = {
      path: pathname.replace(/\/$/, "") + rest,
      client,
      headers: [["X-SP-UserId", userIdHeader(caller.user.name)]],
      cookieName,
      dropAuthorization: true,
      cacheHeadersMode: "Passthrough",
    };
    return { caller, upstreamClient: this.clientFor(origin), forwarding };
  }

  closeWhenNoLongerAdmin(tunnel: Tunnel, caller: Caller): void {
    this.parts.sockets.closeUnless(tunnel, caller, (user) => isAdmin(this.parts.config(), user));
  }

  failed(error: unknown): Answer {
    this.parts.log.named("telemetry").warn("Could not reach monitoring.grafana-url", error);
    return { answer: "grafana-unreachable" };
  }

  private clientFor(origin: string): UpstreamClient {
    if (this.upstream?.origin !== origin) {
      this.upstream?.upstreamClient.close();
      const heartbeatRateMs = this.parts.config().heartbeatRate;
      this.upstream = {
        origin,
        upstreamClient: new UpstreamClient({ origin, confirm: () => true, onActivity() {} }, { heartbeatRateMs }),
      };
    }
    return this.upstream.upstreamClient;
  }
}
