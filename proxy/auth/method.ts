import type { Hono } from "hono";
import type { User } from "../../shared/access/user.ts";
import type { Config } from "../../shared/config/index.ts";
import type { Logger } from "../../shared/log/logger.ts";
import type { Store } from "../../shared/store/store.ts";
import type { Env } from "../routes/env.ts";

/** One value of `proxy.authentication`. */
export interface LoginMethod {
  /** For the form and for HTTP Basic. None for a wrong name or password; throws when it cannot tell. */
  checkPassword?(name: string, password: string): Promise<User | undefined>;
  /** Where `GET /login` sends the browser, below the context path. */
  startPath?: string;
  /** Open to anyone: callbacks and metadata. */
  routes?: Hono<Env>;
  /** Where the browser goes after signing out. */
  afterLogout?(user: User | undefined): string | Promise<string>;
}

export interface LoginMethodOptions {
  /** The configuration in force. */
  config(): Config;
  store: Store;
  log: Logger;
}

export type LoginMethodFactory = (options: LoginMethodOptions) => LoginMethod;
