import type { IncomingMessage } from "node:http";
import type { Config } from "../../../shared/config/index.ts";
import { instanceIdOfHost } from "../../../shared/model/serving.ts";
import type { Client } from "../client.ts";
import { serverNameOf } from "../client.ts";
import { isAllowedPreflight } from "./cors.ts";

function isAllowedHost(client: Client, { allowedHosts, publicUrl }: Config): boolean {
  if (allowedHosts.length === 0) return true;
  const name = serverNameOf(client);
  return (
    allowedHosts.some((host) => host.toLowerCase() === name) || (!!publicUrl && new URL(publicUrl).hostname === name)
  );
}

const isLoopbackName = (name: string): boolean => /^((.+\.)?localhost|127(\.\d+){3}|\[::1\])$/i.test(name);

/** An instance's host may be under an earlier `app-domain`, unless the server is only for its own machine. */
function isAllowedForInstance(client: Client, { allowedHosts, appDomain }: Config): boolean {
  const isLocal = allowedHosts.length > 0 && [...allowedHosts, appDomain ?? "localhost"].every(isLoopbackName);
  return !isLocal || isLoopbackName(serverNameOf(client));
}

/** Why a request goes no further, whoever sent it. An instance's own host has rules of its own. */
export function checkHostAndPreflight(
  req: IncomingMessage,
  client: Client,
  config: Config,
): "unknown-host" | "preflight" | undefined {
  const reason = isAllowedHost(client, config) ? isAllowedPreflight(req, config) && "preflight" : "unknown-host";
  if (!reason) return undefined;
  if (instanceIdOfHost(client.host) === undefined) return reason;
  return isAllowedForInstance(client, config) ? undefined : "unknown-host";
}
