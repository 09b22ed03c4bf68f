// A client without cookies cannot be told from any other. Where an app is public and its containers are shared anyway,
// all such clients take turns at a fixed few seats, so that no number of strangers can start more.

import type { IncomingMessage } from "node:http";
import { digest } from "../../shared/base/digest.ts";
import type { App, Config } from "../../shared/config/index.ts";
import { hasSeats } from "../../shared/model/pool.ts";
import type { User } from "../../shared/model/user.ts";
import { wantsPage } from "../http/navigation.ts";

/** Published kinds that scripts call. Their clients share an instance, which no viewer with a cookie gets. */
const FOR_CLIENTS = ["static", "flask", "fastapi", "plumber"];

/** Undefined where a visitor needs a cookie. One address keeps to one seat. */
export function sharedVisitor(req: IncomingMessage, app: App, address: string, config: Config): User | undefined {
  const isPublic = app.public || config.authentication === "none";
  const isShared = app.published ? FOR_CLIENTS.includes(app.published.kind) : hasSeats(app) && app.allowContainerReUse;
  if (!isPublic || !isShared || wantsPage(req)) return undefined;
  const seat = Number.parseInt(digest(address).slice(0, 8), 16) % (app.minimumSeatsAvailable || 1);
  return { name: `${app.id}:clients-${seat + 1}`, groups: ["ANONYMOUS"], anonymous: true };
}
