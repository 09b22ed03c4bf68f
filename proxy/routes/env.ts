import type { HttpBindings } from "@hono/node-server";
import type { Context } from "hono";
import type { Viewer } from "../../shared/access/rules.ts";
import type { Config } from "../../shared/config/index.ts";
import type { Caller } from "../auth/callers.ts";
import type { Client } from "../gateway/forwarding.ts";
import { serverNameOf } from "../server/client.ts";
import type { Services } from "../server/services.ts";

export interface Env {
  Bindings: HttpBindings;
  Variables: {
    services: Services;
    /** The same for the whole of one request. */
    config: Config;
    client: Client;
    caller: Caller | undefined;
    /** Marks the scripts and styles that a page may run inline. */
    nonce: string;
  };
}

export type Ctx = Context<Env>;

export type Reply = (c: Ctx) => Response | Promise<Response>;

/** For routes behind `requireLogin`. */
export function callerOf(c: Ctx): Caller {
  if (!c.var.caller) throw new Error(`${c.req.path} is not behind the login.`);
  return c.var.caller;
}

/** For routes behind `requireLogin`. */
export function viewerOf(c: Ctx): Viewer {
  const { config, client, services } = c.var;
  return { config, user: callerOf(c).user, serverName: serverNameOf(client), log: services.log };
}
