import { once } from "node:events";
import { request as send } from "node:http";
import { createServer } from "node:https";
import { connect } from "node:net";
import { pipeline } from "node:stream";
import { runInNewContext } from "node:vm";
import { selfSigned } from "../identity/certificate.ts";

/** The ids of two of CloudFront's managed policies. */
const CACHING_DISABLED = "4135ea2d-6df8-44a3-9df3-4b5a84be39ad";
const ALL_VIEWER = "216adef6-5c7f-47e4-b989-5492eafa07d3";
/** CloudFront reaches the origin from an address of its own. */
const EDGE_ADDRESS = "127.0.0.99";

/** Runs the code of a CloudFront function on a request from this address. Gives the request to pass on, or a reply. */
function runViewerFunction(code, ip, headers = {}) {
  const fields = Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, { value }]));
  return runInNewContext(`${code}; handler(event)`, { event: { viewer: { ip }, request: { headers: fields } } });
}

/** A distribution over real TLS, which passes on headers as AWS's guide says that CloudFront does. */
export class CloudFront {
  /** Their code, by ARN. */
  functions = new Map();
  #sockets = new Set();

  /** From a `DistributionConfig`. Resolves with the host that it serves on. */
  async put({ DefaultCacheBehavior: behavior, Origins: [origin] }) {
    if (behavior.CachePolicyId !== CACHING_DISABLED || behavior.OriginRequestPolicyId !== ALL_VIEWER) {
      throw new Error("The mock knows only a distribution that caches nothing and passes on every header.");
    }
    Object.assign(this, { behavior, origin, target: new URL(`http://${origin.DomainName}`) });
    if (!this.server) {
      const { key, certificate } = selfSigned("cloudfront");
      this.certificate = certificate;
      this.server = createServer({ key, cert: certificate, maxHeaderSize: 20_480 }, (...all) => this.#forward(...all));
      this.server.on("upgrade", (...upgrade) => this.#tunnel(...upgrade));
      await once(this.server.listen(0, "127.0.0.1"), "listening");
    }
    return `127.0.0.1:${this.server.address().port}`;
  }

  close() {
    for (const socket of this.#sockets) socket.destroy();
    this.server?.close().closeAllConnections();
  }

  /** Undefined when a function has answered. */
  #headersFor({ headers: received, socket: { remoteAddress } }) {
    const [{ FunctionARN } = {}] = this.behavior.FunctionAssociations ?? [];
    const code = this.functions.get(FunctionARN) ?? "function handler(event) { return event.request; }";
    const passed = runViewerFunction(code, remoteAddress, received);
    if (passed.statusCode) return undefined;
    const pairs = Object.entries(passed.headers).map(([name, { value }]) => [name, value]);
    const { expect: _, "x-forwarded-proto": __, ...headers } = Object.fromEntries(pairs);
    const chain = [headers["x-forwarded-for"], remoteAddress].filter(Boolean).join(",");
    return { ...headers, "x-forwarded-for": chain, via: "1.1 mock.cloudfront.net (CloudFront)" };
  }

  #forward(request, response) {
    const { method, url: path } = request;
    const headers = this.#headersFor(request);
    if (!headers || !this.behavior.AllowedMethods.includes(method)) return response.writeHead(403).end();
    const { hostname: host, port } = this.target;
    const timeout = this.origin.VpcOriginConfig.OriginReadTimeout * 1000;
    const outgoing = send({ host, port, method, path, headers, timeout, localAddress: EDGE_ADDRESS, agent: false });
    outgoing.on("response", (reply) => {
      const { connection: _, ...kept } = reply.headers;
      pipeline(reply, response.writeHead(reply.statusCode, kept), () => {});
    });
    outgoing.on("timeout", () => outgoing.destroy());
    outgoing.on("error", () => (response.headersSent ? response.destroy() : response.writeHead(504).end()));
    request.pipe(outgoing);
  }

  #tunnel(request, socket, head) {
    const headers = this.#headersFor(request);
    if (!headers) return socket.end("HTTP/1.1 403 Forbidden\r\n\r\n");
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    const outgoing = connect({
      host: this.target.hostname,
      port: Number(this.target.port),
      localAddress: EDGE_ADDRESS,
    });
    outgoing.write(`GET ${request.url} HTTP/1.1\r\n${lines.join("")}\r\n`);
    outgoing.write(head);
    this.#sockets.add(socket);
    pipeline(socket, outgoing, socket, () => outgoing.destroy());
  }
}
