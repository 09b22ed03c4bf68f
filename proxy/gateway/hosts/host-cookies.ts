import { randomBytes } from "node:crypto";
import { LRUCache } from "lru-cache";
import { clock } from "../../../shared/base/clock.ts";
import { digest } from "../../../shared/base/digest.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import type { Config } from "../../../shared/config/index.ts";
import type { Collection } from "../../../shared/store/collection.ts";
import type { Store } from "../../../shared/store/store.ts";

/** What the cookie of an instance's host stands for. It is good for as long as its login. */
export interface HostCookie {
  /** As in the host's name, so it may be a stable id. */
  instanceId: string;
  loginId: string;
  /** The portal that the browser came from. */
  portalOrigin: string;
  /** Whether the app is in a frame of another site. */
  crossSite: boolean;
}

/** Carries a login from the portal to an instance's host, in a URL. */
interface Ticket extends Omit<HostCookie, "crossSite"> {
  /** The path and query to go on to. */
  to: string;
  expiresAt: number;
}

const TICKET_LIFE_MS = MINUTE;

export class HostCookies {
  private readonly tickets: Collection<Ticket>;
  /** Opening a cookie costs more than the rest of a request's checks. */
  private readonly opened = new LRUCache<string, HostCookie>({ maxSize: 20_000, sizeCalculation: () => 1 });

  constructor(private readonly store: Store) {
    this.tickets = store.collection<Ticket>("host-ticket", { expiresAt: ({ expiresAt }) => expiresAt });
  }

  /** Returns the secret that redeems it. Only its hash is stored. */
  async issueTicket(ticket: Omit<Ticket, "expiresAt">): Promise<string> {
    const secret = randomBytes(32).toString("base64url");
    await this.tickets.put([digest(secret)], { ...ticket, expiresAt: clock.now() + TICKET_LIFE_MS });
    return secret;
  }

  /** Gives a ticket once, on whichever replica asks first, and only at the host that it is for. */
  async redeemTicket(secret: string, instanceId: string): Promise<Ticket | undefined> {
    const entry = await this.tickets.entry([digest(secret)]);
    if (entry?.value.instanceId !== instanceId) return undefined;
    // Spent by expiring it: of two deletes that race, both would succeed.
    return (await this.tickets.replace(entry, { ...entry.value, expiresAt: 0 })) ? entry.value : undefined;
  }

  cookieFor(hostCookie: HostCookie): string {
    // The wrapper keeps anything else that Berth has sealed from passing for one.
    return this.store.sealer.seal({ hostPass: hostCookie });
  }

  /** There can be several cookies of that name: a frame's, a tab's, and any that another instance has planted. */
  find(header: string | undefined, name: string, instanceId: string): HostCookie[] {
    const hostCookies: HostCookie[] = [];
    for (const pair of header?.split(";") ?? []) {
      const cookie = pair.trim();
      const hostCookie = cookie.startsWith(`${name}=`) ? this.open(cookie.slice(name.length + 1)) : undefined;
      if (hostCookie?.instanceId === instanceId) hostCookies.push(hostCookie);
    }
    return hostCookies;
  }

  private open(cookie: string): HostCookie | undefined {
    const known = this.opened.get(cookie);
    if (known) return known;
    try {
      const { hostPass } = this.store.sealer.open<{ hostPass?: HostCookie }>(cookie);
      this.opened.set(cookie, hostPass);
      return hostPass;
    } catch {
      return undefined;
    }
  }
}

export const hostCookieName = ({ cookieName }: Config): string => `${cookieName}_APP`;
