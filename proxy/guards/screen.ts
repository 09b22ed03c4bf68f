import type { IncomingMessage } from "node:http";
import type { Config } from "../../shared/config/index.ts";
import { instanceIdIn } from "../../shared/lifecycle/serving.ts";
import type { Client } from "../gateway/forwarding.ts";
import type { Reply } from "../routes/env.ts";
import { serverNameOf } from "../server/client.ts";
import { answerPreflight, isAllowedPreflight } from "./cors.ts";

function isAllowedHost(client: Client, { allowedHosts, publicUrl }: Config): boolean {
  if (allowedHosts.length === 0) return true;
  const name = serverNameOf(client);
  return (
    allowedHosts.some((host) => host.toLowerCase() === name) || (!!publicUrl && new URL(publicUrl).hostname === name)
  );
}

const unknownHost: Reply = (c) => c.text("Berth is not served under this host name. See proxy.allowed-hosts.", 421);

/** The answer to a request that goes no further, whoever sent it. An instance's own host has rules of its own. */
export function screen(req: IncomingMessage, client: Client, config: Config): Reply | undefined {
  const reply = isAllowedHost(client, config) ? isAllowedPreflight(req, config) && answerPreflight : unknownHost;
  return reply && instanceIdIn(client.host) === undefined ? reply : undefined;
}
