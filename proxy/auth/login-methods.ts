import type { IncomingMessage } from "node:http";
import { type Config, type LoginMethodName, usesLogin } from "../../shared/config/index.ts";
import type { User, UserMethod } from "../../shared/model/user.ts";
import { methodOf, takesTokens } from "./authority.ts";
import type { LoginMethod } from "./method.ts";

/** Every method of `proxy.authentication`, in its order. A question about a user goes to the method that is theirs. */
export class LoginMethods<Method extends LoginMethod = LoginMethod> {
  readonly takesPasswords: boolean;

  constructor(
    readonly byName: ReadonlyMap<LoginMethodName, Method>,
    private readonly config: () => Config,
  ) {
    this.takesPasswords = [...byName.values()].some((method) => method.checkPassword);
  }

  /** Undefined for a visitor, a service account and the holder of a bearer token. */
  of(user: User): Method | undefined {
    return user.anonymous ? undefined : this.byName.get(methodOf(this.config(), user) as LoginMethodName);
  }

  /**
   * Asks the method that the name belongs to, and then the others: their yes is refused later, with the reason. Throws
   * only when none accepts the password and one that could have was out of reach.
   */
  async authenticate(name: string, password: string, owner: UserMethod | undefined): Promise<User | undefined> {
    const inOrder = [...this.byName]
      .filter(([method]) => !this.isWithdrawn(method))
      .sort(([one], [other]) => Number(other === owner) - Number(one === owner));
    let outage: unknown;
    for (const [method, login] of inOrder) {
      try {
        const user = await login.checkPassword?.(name, password);
        if (user) return { ...user, method };
      } catch (error) {
        if (method === owner) throw error;
        if (!owner) outage ??= error;
      }
    }
    if (outage) throw outage;
    return undefined;
  }

  /** Who a proxy in front says is asking. */
  userIn(req: IncomingMessage): User | undefined {
    const user = this.byName.get("customHeader")?.userIn?.(req);
    return user && !this.isWithdrawn("customHeader") ? { ...user, method: "customHeader" } : undefined;
  }

  /** The user as the configuration in force has them. Undefined when it has removed them. */
  current(user: User): User | undefined {
    const config = this.config();
    if (user.method === "bearer" && !takesTokens(config)) return undefined;
    const method = this.of(user);
    if (method && this.isWithdrawn(methodOf(config, user))) return undefined;
    return method?.recheck ? method.recheck(user) : user;
  }

  /** By a deploy, which this replica outlives for a while. */
  isWithdrawn(method: UserMethod): boolean {
    return this.byName.has(method as LoginMethodName) && !usesLogin(this.config(), method as LoginMethodName);
  }

  /** As `LoginMethod.refresh`. */
  async refresh(user: User): Promise<User | undefined> {
    return this.of(user)?.refresh?.(user);
  }
}
