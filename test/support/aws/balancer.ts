import { once } from "node:events";
import { Agent, createServer, request as send } from "node:http";
import { connect } from "node:net";
import { pipeline } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { queryProtocol, queryReply } from "./query.ts";
import { AwsError } from "./server.ts";

const KB = 1024;

/** An Application Load Balancer with one target group, over plain HTTP. It is also the ELBv2 API. */
export class Balancer {
  /** By address, as `{ address, port, state, requests, sockets }`. */
  targets = new Map();
  /** The properties of the `AWS::ElasticLoadBalancingV2::TargetGroup`, with its `arn`. */
  group = undefined;
  /** The deregistration delay. */
  drainSeconds = 300;
  /** Whether it leaves `X-Forwarded-For` as it came. */
  preservesForwardedFor = false;
  /** The idle time-out that the template sets. */
  idleSeconds = 60;
  /** The shortest keep-alive time that a target has announced. Below `idleSeconds`, a real balancer gives 502s. */
  targetKeepAliveSeconds = Infinity;
  #turn = 0;
  #agent = new Agent({ keepAlive: true });
  #server = createServer({ maxHeaderSize: 64 * KB, keepAliveTimeout: 0 }, (...exchange) => this.#forward(...exchange));

  static async start() {
    const balancer = new Balancer();
    balancer.#server.on("upgrade", (...upgrade) => balancer.#tunnel(...upgrade));
    await once(balancer.#server.listen(0, "127.0.0.1"), "listening");
    balancer.host = `127.0.0.1:${balancer.#server.address().port}`;
    return balancer;
  }

  /** Resolves once the target passes the group's health check, or has been removed. */
  async register(address, port) {
    const target = { address, port, state: "initial", requests: 0, sockets: new Set() };
    this.targets.set(address, target);
    const { HealthCheckPort = port, HealthCheckPath } = this.group;
    while (this.targets.get(address) === target && target.state === "initial") {
      const reply = await fetch(`http://${address}:${HealthCheckPort}${HealthCheckPath}`).catch(() => undefined);
      await reply?.arrayBuffer();
      if (reply?.status === 200) target.state = "healthy";
      else await sleep(100);
    }
  }

  /** Gives the target no new requests. */
  drain(address) {
    this.targets.get(address).state = "draining";
  }

  /** The end of the deregistration delay, which cuts whatever is still open. */
  remove(address) {
    for (const socket of this.targets.get(address)?.sockets ?? []) socket.destroy();
    this.targets.delete(address);
  }

  parse = queryProtocol.parse;
  formatError = queryProtocol.formatError;

  handle({ operation, input, require }) {
    const modifies = operation === "ModifyTargetGroupAttributes";
    require(`elasticloadbalancing:${operation}`, modifies ? input.TargetGroupArn : "*");
    if (input.TargetGroupArn !== this.group.arn) throw new AwsError("TargetGroupNotFound", "No such target group.");
    if (modifies) this.drainSeconds = Number(input["Attributes.member.1.Value"]);
    return queryReply(operation, modifies ? {} : { TargetHealthDescriptions: this.#health(input) });
  }

  #health({ "Targets.member.1.Id": address, "Targets.member.1.Port": port }) {
    const target = this.targets.get(address);
    const asked = address ? [target?.port === Number(port) ? target : { state: "unused" }] : [...this.targets.values()];
    return asked.map(({ state }) => ({ TargetHealth: { State: state } }));
  }

  close() {
    for (const address of this.targets.keys()) this.remove(address);
    this.#agent.destroy();
    this.#server.close().closeAllConnections();
  }

  #next() {
    const healthy = [...this.targets.values()].filter(({ state }) => state === "healthy");
    const target = healthy[this.#turn++ % healthy.length];
    if (target) target.requests++;
    return target;
  }

  #headers({ headers, socket }) {
    const added = !this.preservesForwardedFor && socket.remoteAddress;
    const chain = [headers["x-forwarded-for"], added].filter(Boolean).join(", ");
    return { ...headers, "x-forwarded-for": chain, "x-forwarded-proto": "http", "x-forwarded-port": socket.localPort };
  }

  #forward(request, response) {
    if ([request.url, ...request.rawHeaders].some((text) => text.length > 16 * KB))
      return response.writeHead(400).end();
    const target = this.#next();
    if (!target) return response.writeHead(503).end();
    const { method, url: path } = request;
    const options = { host: target.address, port: target.port, agent: this.#agent, maxHeaderSize: 32 * KB };
    const outgoing = send({ ...options, method, path, headers: this.#headers(request) }, (reply) => {
      const { connection, "keep-alive": keepAlive, ...headers } = reply.headers;
      const seconds = Number(/timeout=(\d+)/.exec(keepAlive)?.[1] ?? Infinity);
      this.targetKeepAliveSeconds = Math.min(this.targetKeepAliveSeconds, seconds);
      pipeline(reply, response.writeHead(reply.statusCode, headers), () => {});
    });
    outgoing.on("error", () => (response.headersSent ? response.destroy() : response.writeHead(502).end()));
    this.#track(target, response);
    response.on("close", () => response.writableFinished || outgoing.destroy());
    request.pipe(outgoing);
  }

  #tunnel(request, socket, head) {
    const target = this.#next();
    if (!target) return socket.end("HTTP/1.1 503 Service Unavailable\r\n\r\n");
    const lines = Object.entries(this.#headers(request)).map(([name, value]) => `${name}: ${value}\r\n`);
    const outgoing = connect(target.port, target.address);
    outgoing.write(`GET ${request.url} HTTP/1.1\r\n${lines.join("")}\r\n`);
    outgoing.write(head);
    this.#track(target, socket);
    pipeline(socket, outgoing, socket, () => outgoing.destroy());
  }

  #track({ sockets }, stream) {
    sockets.add(stream);
    stream.on("close", () => sockets.delete(stream));
  }
}
