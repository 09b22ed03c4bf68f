// What an instance needs to call Berth's internal listener.
import { networkInterfaces } from "node:os";
import { BerthError } from "../../base/errors.ts";
import type { Sealer } from "../../base/sealer.ts";
import type { App, Config } from "../../config/index.ts";
import { internalHostOf } from "../../config/internal-address.ts";
import { isInstanceId } from "../../model/instance-id.ts";
import { hasSeats } from "../../model/pool.ts";

/** A published folder's container fetches its files. A pre-started one gets nothing else, since it could act for any user. */
export function needsCredential(app: App, config: Config): boolean {
  if (app.published) return app.published.kind !== "image" && !app.serviceUrl;
  const asksForTokens = config.loginMethods.includes("openid") && app.accessToken.includes("endpoint");
  return !hasSeats(app) && (app.allowBusy || asksForTokens);
}

/** Derived and not stored, so that a launch that is repeated sends the same request. */
export const credentialOf = (instanceId: string, sealer: Sealer): string =>
  `${instanceId}.${sealer.sign(`instance credential ${instanceId}`)}`;

export function instanceIdOfCredential(credential: string): string | undefined {
  const [id = ""] = credential.split(".");
  return isInstanceId(id) ? id : undefined;
}

export function credentialEnv(instanceId: string, config: Config, sealer: Sealer): Record<string, string> {
  const url = config.internal.url?.replace(/\/+$/, "") ?? `http://${ownAddress(config)}:${config.internal.port}`;
  return { BERTH_URL: url, BERTH_CREDENTIAL: credentialOf(instanceId, sealer) };
}

function ownAddress(config: Config): string {
  const { containerBackend } = config;
  const host = internalHostOf(config);
  if (host) return host;
  if (containerBackend === "process") return "127.0.0.1";
  const own = Object.values(networkInterfaces())
    .flat()
    .find((candidate) => candidate?.family === "IPv4" && !candidate.internal);
  // On ECS a Lambda launches the instance, and its address is not the server's.
  if (own && containerBackend !== "ecs") return own.address;
  throw new BerthError({
    code: "internal_url_unknown",
    message: "The app calls Berth's internal listener, and Berth cannot tell at which address containers reach it.",
    remedy: "Set proxy.internal.url.",
  });
}
