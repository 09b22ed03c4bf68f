import type { ContainerSpec } from "../backends/backend.ts";
import type { Logger } from "../log/logger.ts";
import type { Instance } from "./instance.ts";

/** Gunicorn, nginx and several WebSocket servers refuse more than this. */
const USUAL_LIMIT = 8000;

/** An app that refuses its headers does not say why, so the log does. */
export function warnOfLargeHeaders(instance: Instance, { app }: ContainerSpec, log: Logger): void {
  const groups = instance.settings.identityHeaders ? instance.owner.groups.join(",").length : 0;
  const size = groups + Object.values(app.httpHeaders).join("").length;
  if (size <= USUAL_LIMIT) return;
  const cure = "Set add-default-http-headers: false, and send only the groups that it needs with http-headers.";
  log.about(instance).warn(`Each request carries ${size} bytes of headers, more than some apps accept. ${cure}`);
}
