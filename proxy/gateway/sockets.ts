import type { Tunnel } from "./forward/link.ts";

/** The open WebSockets and long HTTP streams, by the login that opened them. */
export class Sockets {
  private readonly byLogin = new Map<string, Map<Tunnel, () => boolean>>();
  /** How many WebSockets are open. */
  count = 0;

  /** `isAllowed` is asked again when the configuration changes. */
  add(tunnel: Tunnel, isAllowed: () => boolean, loginId = "", { isStream = false } = {}): void {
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

  closeDisallowed(): void {
    for (const tunnels of this.byLogin.values())
      for (const [tunnel, isAllowed] of tunnels) if (!isAllowed()) tunnel.close();
  }
}
