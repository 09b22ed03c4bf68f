import pMap from "p-map";
import type { InstanceAccess } from "../../shared/access/instance-access.ts";
import type { Instance } from "../../shared/model/instance.ts";
import type { Caller } from "../../shared/model/login.ts";
import type { User } from "../../shared/model/user.ts";
import type { Callers } from "../auth/callers.ts";
import type { Tunnel } from "../http/connections.ts";

/** `loginsUser` is the login's user as it has just been read. */
type IsAllowed = (loginsUser?: User) => boolean;

/** The open WebSockets and long HTTP streams, by the login that opened them. */
export class Sockets {
  private readonly byLogin = new Map<string, Map<Tunnel, IsAllowed>>();
  /** How many WebSockets are open. */
  count = 0;

  constructor(
    private readonly callers: Pick<Callers, "logins" | "keys" | "groups" | "accessEnds">,
    private readonly instanceAccess: InstanceAccess,
  ) {}

  /** Has an open connection closed when the login, the key or the right with which it was opened ends. */
  closeWhenAccessEnds(tunnel: Tunnel, caller: Caller, instance: Instance, kind?: { isStream: boolean }): void {
    this.closeUnless(
      tunnel,
      caller,
      (user) => this.instanceAccess({ ...caller, user }, instance, "reach").allowed,
      kind,
    );
  }

  /** `isAllowed` is asked again whenever the configuration or the user's groups change. */
  closeUnless(tunnel: Tunnel, caller: Caller, isAllowed: (user: User) => boolean, kind?: { isStream: boolean }): void {
    const { logins, keys, groups, accessEnds } = this.callers;
    const { via, login, keyId, userKey } = caller;
    let { user } = caller;
    const isAllowedAs = (current: User): boolean => {
      user = current;
      return isAllowed(user);
    };
    this.add(tunnel, (latest) => isAllowedAs((via === "cookie" && latest) || user), login?.id, kind);
    tunnel.onClose(accessEnds.watch(userKey, () => tunnel.close()));
    if (keyId) keys.watch(keyId, tunnel, isAllowedAs);
    // A token has groups of its own.
    if (keyId || via === "bearer" || user.anonymous) return;
    const unwatch = groups.watch(userKey, async (latest) => {
      const current = via === "cookie" && login ? (await logins.get(login.id))?.user : { ...user, groups: latest };
      if (!current || !isAllowedAs(current)) tunnel.close();
    });
    tunnel.onClose(unwatch);
  }

  private add(tunnel: Tunnel, isAllowed: IsAllowed, loginId = "", { isStream = false } = {}): void {
    const tunnels = this.byLogin.get(loginId) ?? new Map();
    this.byLogin.set(loginId, tunnels.set(tunnel, isAllowed));
    if (!isStream) this.count++;
    tunnel.onClose(() => {
      if (!isStream) this.count--;
      if (tunnels.delete(tunnel) && tunnels.size === 0) this.byLogin.delete(loginId);
    });
  }

  closeAllOf(loginId: string): void {
    for (const tunnel of this.byLogin.get(loginId)?.keys() ?? []) tunnel.close();
  }

  closeAll(): void {
    for (const loginId of this.byLogin.keys()) this.closeAllOf(loginId);
  }

  /** How many logins have something open. */
  get loginCount(): number {
    return this.byLogin.size;
  }

  /** Reads those logins again, since an invalidation can be lost. */
  async review(): Promise<void> {
    const reviewOne = async (loginId: string): Promise<void> => {
      const caller = await this.callers.logins.get(loginId);
      for (const [tunnel, isAllowed] of this.byLogin.get(loginId) ?? [])
        if (!caller || !isAllowed(caller.user)) tunnel.close();
    };
    await pMap([...this.byLogin.keys()].filter(Boolean), reviewOne, { concurrency: 4 });
  }

  closeDisallowed(): void {
    for (const tunnels of this.byLogin.values())
      for (const [tunnel, isAllowed] of tunnels) if (!isAllowed()) tunnel.close();
  }
}
