import type { Tunnel } from "./forward/link.ts";

/** The open WebSockets, by the login that opened them. */
export class Sockets {
  private readonly byLogin = new Map<string, Set<Tunnel>>();
  /** How many are open. */
  count = 0;

  /** Without a login, it is only counted. */
  add(tunnel: Tunnel, loginId = ""): void {
    const tunnels = this.byLogin.get(loginId) ?? new Set();
    this.byLogin.set(loginId, tunnels.add(tunnel));
    this.count++;
    tunnel.onClose(() => {
      this.count--;
      if (tunnels.delete(tunnel) && tunnels.size === 0) this.byLogin.delete(loginId);
    });
  }

  closeAllOf(loginId: string): void {
    for (const tunnel of this.byLogin.get(loginId) ?? []) tunnel.close();
  }
}
