import type { IncomingMessage } from "node:http";
import type { Hono } from "hono";
import type { User } from "../../shared/access/user.ts";
import type { Config } from "../../shared/config/index.ts";
import type { Logger } from "../../shared/log/logger.ts";
import type { Store } from "../../shared/store/store.ts";
import type { Ctx, Env } from "../routes/env.ts";

/** One value of `proxy.authentication`. */
export interface LoginMethod {
  /** For the form and for HTTP Basic. None for a wrong name or password; throws when it cannot tell. */
  checkPassword?(name: string, password: string): Promise<User | undefined>;
  /** Where the directory can be asked without their password: the user as it has them now. None when they are gone. */
  lookUp?(user: User): Promise<User | undefined>;
  /** Where `GET /login` sends the browser, below the context path. */
  startPath?: string;
  /** Open to anyone: callbacks and metadata. */
  routes?: Hono<Env>;
  /** Where the browser goes after signing out. */
  afterLogout?(c: Ctx): string | Promise<string>;
  /** Who the request itself says is asking. Where a method has this, a cookie alone signs nobody in. */
  userIn?(req: IncomingMessage): User | undefined;
  /** Where the configuration lists the users: this one as it has them now. None when it no longer does. */
  recheck?(user: User): User | undefined;
  /** The user with new tokens. None when their session at the provider is over; throws when it cannot tell. */
  refresh?(user: User): Promise<User | undefined>;
}

export interface LoginMethodOptions {
  /** The configuration in force. */
  config(): Config;
  store: Store;
  log: Logger;
}

export type LoginMethodFactory = (options: LoginMethodOptions) => LoginMethod | Promise<LoginMethod>;
