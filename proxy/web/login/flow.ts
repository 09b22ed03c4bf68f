import type { Hono } from "hono";
import type { Callers } from "../../auth/callers.ts";
import type { LoginMethod } from "../../auth/method.ts";
import type { Ctx, Env } from "../core/context.ts";

/** A login method, with the way in which a browser goes through it. One that only checks passwords adds nothing. */
export interface BrowserLogin extends LoginMethod {
  /** Where `GET /login` sends the browser, below the context path. */
  startPath?: string;
  /** Open to anyone: callbacks and metadata. */
  routes?(callers: Callers): Hono<Env>;
  /** Where the browser goes after signing out. */
  afterLogout?(c: Ctx): string | Promise<string>;
}
