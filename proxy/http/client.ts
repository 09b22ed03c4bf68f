import type { IncomingMessage } from "node:http";
import type { Config } from "../../shared/config/index.ts";
import { hasPort, missingPort } from "./public-port.ts";

/** The browser's side of a request, as Berth has decided to trust it. */
export interface Client {
  address: string;
  protocol: "http" | "https";
  /** With the port, when the browser sent one. */
  host: string;
}

const values = (req: IncomingMessage, name: string): string[] =>
  String(req.headers[name] ?? "")
    .split(",")
    .map((value) => value.trim());

/** Who is at the other end. Forwarded headers count only when the operator has said that a balancer sets them. */
export function clientOf(req: IncomingMessage, config: Config): Client {
  const client: Client = {
    address: req.socket.remoteAddress ?? "",
    protocol: "encrypted" in req.socket ? "https" : "http",
    host: req.headers.host ?? "localhost",
  };
  const strategy = config.server.forwardHeadersStrategy;
  if (strategy === "native" || strategy === "framework") {
    // Each trusted proxy adds the address that it saw; the client can write those before them.
    client.address = values(req, "x-forwarded-for").slice(-config.server.trustedHops)[0] || client.address;
    if (!config.balancerKeepsHost) client.host = values(req, "x-forwarded-host")[0] || client.host;
    if (values(req, "x-forwarded-proto")[0] === "https") client.protocol = "https";
  }
  if (!hasPort(client.host)) {
    const port = missingPort(req.headers, client.host, config);
    if (port) client.host += `:${port}`;
  }
  if (config.publicUrl) client.protocol = config.publicUrl.startsWith("https:") ? "https" : "http";
  return client;
}

/** Scheme, host, port and context path, for addresses that Berth gives to others. */
export function baseUrl(client: Client, config: Config): string {
  return (
    (config.publicUrl ? new URL(config.publicUrl).origin : `${client.protocol}://${client.host}`) + config.contextPath
  );
}

/** The host without its port, as expressions see it. */
export const serverNameOf = ({ host }: Client): string => host.replace(/:\d*$/, "").toLowerCase();
