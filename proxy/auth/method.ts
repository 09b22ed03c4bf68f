import type { IncomingMessage } from "node:http";
import type { Logger } from "../../shared/base/log/logger.ts";
import type { Config } from "../../shared/config/index.ts";
import type { User } from "../../shared/model/user.ts";
import type { Store } from "../../shared/store/store.ts";

/** One value of `proxy.authentication`. */
export interface LoginMethod {
  /** For the form and for HTTP Basic. Undefined for a wrong name or password; throws when it cannot tell. */
  checkPassword?(name: string, password: string): Promise<User | undefined>;
  /** Where the directory can be asked without their password: the user as it has them now. Undefined when they are gone. */
  lookUp?(user: User): Promise<User | undefined>;

  /** Who the request itself says is asking. Where a method has this, a cookie alone signs in none of its users. */
  userIn?(req: IncomingMessage): User | undefined;
  /** Where the configuration lists the users: this one as it has them now. Undefined when it no longer does. */
  recheck?(user: User): User | undefined;
  /** The user with new tokens. Undefined when their session at the provider is over; throws when it cannot tell. */
  refresh?(user: User): Promise<User | undefined>;
}

export interface LoginMethodOptions {
  /** The configuration in force. */
  config(): Config;
  store: Store;
  log: Logger;
}
