import type { IncomingMessage } from "node:http";
import { ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { andThen } from "../../shared/base/maybe-promise.ts";
import type { Config } from "../../shared/config/index.ts";
import type { Address } from "../http/app-address.ts";
import { addressOf, hostAddressOf } from "../http/app-address.ts";
import type { Client } from "../http/client.ts";
import { clientOf } from "../http/client.ts";
import { checkHostAndPreflight } from "../http/guards/host-check.ts";
import { isFromAnInstance } from "../http/guards/isolation.ts";
import { dumpRequest } from "../http/request-dump.ts";
import type { Answer } from "./answers.ts";
import { isAnswer } from "./answers.ts";
import { answerHandshake, ownFileAt } from "./app-scripts.ts";
import type { CheckParts } from "./check.ts";
import { AppRequestCheck } from "./check.ts";
import type { OnFailure } from "./forward/proxied-request.ts";
import type { ForwardPlan } from "./forward-plan.ts";
import { Grafana } from "./grafana.ts";
import { UnprefixedAssetReporter } from "./serving/unprefixed-assets.ts";
import type { Sockets } from "./sockets.ts";
import type { Downstream } from "./traffic.ts";
import { Traffic } from "./traffic.ts";

/** Serves all but app traffic. With an `answer`, it says that instead of routing the request. */
export type Portal = (req: IncomingMessage, res: ServerResponse, answer?: Answer) => void;

type Forward<To extends Downstream> = (plan: ForwardPlan, downstream: To, onFailure: OnFailure) => void;

/** Sorts requests: app traffic is checked and forwarded here, and the rest, refusals included, goes to the portal. */
export class Gateway {
  private readonly appRequests: AppRequestCheck;
  private readonly grafana: Grafana;
  private readonly unprefixedAssets: UnprefixedAssetReporter;
  private readonly traffic: Traffic;

  constructor(
    private readonly parts: CheckParts & { sockets: Sockets },
    private readonly portal: Portal,
  ) {
    this.traffic = new Traffic(parts);
    this.appRequests = new AppRequestCheck(parts, this.traffic);
    this.grafana = new Grafana(parts);
    this.unprefixedAssets = new UnprefixedAssetReporter(parts, parts.upstreams);
  }

  request(req: IncomingMessage, res: ServerResponse): void {
    toOriginForm(req);
    dumpRequest(this.parts, req, res);
    const config = this.parts.config();
    const client = clientOf(req, config);
    const address = addressFor(req, client, config);
    const file = address?.via === "host" && ownFileAt(address.rest, config);
    if (file) this.portal(Object.assign(req, { url: file }), res);
    else if (!this.serve(req, res, address, client, (answer) => this.portal(req, res, answer), this.forwardRequest)) {
      this.unprefixedAssets.watch(req, res);
      this.portal(req, res, refusalOnPortal(req, client, config));
    }
  }

  upgrade(req: IncomingMessage, socket: Duplex, head: Buffer): void {
    toOriginForm(req);
    dumpRequest(this.parts, req);
    const config = this.parts.config();
    const client = clientOf(req, config);
    const say = (answer?: Answer): void =>
      answer?.answer === "heartbeat" ? answerHandshake(req, socket) : this.portal(req, responseOn(req, socket), answer);
    const forward: Forward<Duplex> = ({ upstreamClient, forwarding, caller, instance }, _socket, onFailure) => {
      const tunnel = upstreamClient.upgrade(req, socket, head, forwarding, onFailure);
      if (instance) this.parts.sockets.closeWhenAccessEnds(tunnel, caller, instance);
      else this.grafana.closeWhenNoLongerAdmin(tunnel, caller);
    };
    if (!this.serve(req, socket, addressFor(req, client, config), client, say, forward))
      say(refusalOnPortal(req, client, config));
  }

  private readonly forwardRequest: Forward<ServerResponse> = (plan, res, onFailure) => {
    plan.upstreamClient.request(res.req, res, plan.forwarding, onFailure);
    if (plan.instance) this.traffic.watch(res, plan.caller, plan.instance);
  };

  /** False for a request that is the portal's. */
  private serve<To extends Downstream>(
    req: IncomingMessage,
    downstream: To,
    address: Address | undefined,
    client: Client,
    say: (answer: Answer) => void,
    forward: Forward<To>,
  ): boolean {
    if (checkHostAndPreflight(req, client, this.parts.config())) return false;
    if (!address && !this.grafana.isAskedFor(req)) return false;
    try {
      const checked = address
        ? this.appRequests.check({ req, downstream, address, client })
        : this.grafana.check(req, client);
      const done = andThen(checked, (outcome) => {
        if (req.socket.destroyed) return;
        if (isAnswer(outcome)) return say(outcome);
        const { instance } = outcome;
        forward(outcome, downstream, (error) =>
          say(instance ? { answer: "unreachable", instance, error } : this.grafana.failed(error)),
        );
      });
      if (done instanceof Promise) done.catch((error) => fail(req, say, error));
    } catch (error) {
      fail(req, say, error);
    }
    return true;
  }
}

function fail(req: IncomingMessage, say: (answer: Answer) => void, error: unknown): void {
  if (!req.socket.destroyed) say({ answer: "error", error });
}

/** Why the portal's routes must not see a request, if they must not. */
function refusalOnPortal(req: IncomingMessage, client: Client, config: Config): Answer | undefined {
  if (isFromAnInstance(req, config)) return { answer: "cross-origin" };
  const answer = checkHostAndPreflight(req, client, config);
  return answer && { answer };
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

/** Lets an upgrade be answered like any request. The connection ends with the answer. */
function responseOn(req: IncomingMessage, socket: Duplex): ServerResponse {
  const res = new ServerResponse(req);
  res.shouldKeepAlive = false;
  res.assignSocket(socket as Socket);
  res.on("finish", () => (socket as Socket).destroySoon());
  return res;
}
