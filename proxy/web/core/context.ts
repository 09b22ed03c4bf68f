import type { HttpBindings } from "@hono/node-server";
import type { Context } from "hono";
import type { InstanceAccess } from "../../../shared/access/instance-access.ts";
import type { Viewer } from "../../../shared/access/rules.ts";
import type { Logger } from "../../../shared/base/log/logger.ts";
import type { Sealer } from "../../../shared/base/sealer.ts";
import type { AppCatalog } from "../../../shared/catalog/catalog.ts";
import type { Config } from "../../../shared/config/index.ts";
import type { Announcement } from "../../../shared/model/announcement.ts";
import type { Events } from "../../../shared/model/events.ts";
import type { Caller } from "../../../shared/model/login.ts";
import type { User } from "../../../shared/model/user.ts";
import type { Actor } from "../../auth/context.ts";
import type { Client } from "../../http/client.ts";
import { serverNameOf } from "../../http/client.ts";

/** What any reply may need. A module is given all else that it uses when it is made. */
export interface Env {
  Bindings: HttpBindings;
  Variables: {
    /** This and `apps` stay the same for the whole of one request. */
    config: Config;
    apps: AppCatalog;
    client: Client;
    caller: Caller | undefined;
    /** Whom this request has signed in, and the page that they asked for. */
    signedIn?: { user: User; link?: string };
    /** Marks the scripts and styles that a page may run inline. */
    nonce: string;
    log: Logger;
    events: Events;
    /** For cookies and form tokens. */
    sealer: Sealer;
    /** Whether some login method checks passwords. */
    takesPasswords: boolean;
    /** For admins: how the configuration in force differs from what was saved. */
    configWarning: string | undefined;
    announcements: readonly Announcement[];
    instanceAccess: InstanceAccess;
  };
}

export type Ctx = Context<Env>;

export type Reply = (c: Ctx) => Response | Promise<Response>;

/** For routes behind `requireLogin`. */
export function callerOf(c: Ctx): Caller {
  if (!c.var.caller) throw new Error(`${c.req.path} is not behind the login.`);
  return c.var.caller;
}

export const actorOf = (c: Ctx): Actor => ({ name: callerOf(c).user.name, address: c.var.client.address });

/** For routes behind `requireLogin`. */
export function viewerOf(c: Ctx): Viewer {
  const { config, client, log } = c.var;
  return { config, user: callerOf(c).user, serverName: serverNameOf(client), log };
}
