// A sign-in that leaves for a provider and comes back. The browser keeps it, so a stranger's visit stores nothing.

import { randomInt } from "node:crypto";
import { deleteCookie, getCookie, setCookie } from "hono/cookie";
import type { CookieOptions } from "hono/utils/cookie";
import { clock } from "../../../shared/base/clock.ts";
import { MINUTE, SECOND } from "../../../shared/base/time.ts";
import { InconclusiveLogin } from "../../auth/methods/failures.ts";
import type { Ctx } from "../core/context.ts";

const LIFETIME_MS = 20 * MINUTE;
/** Cookies have one of these numbers for a name, which bounds them however many attempts begin at once. */
const SLOTS = 12;
const SLOTS_FOR_LONG_LINKS = 2;
/** A browser keeps a longer link in the tab instead. */
export const SHORT_LINK_LENGTH = 160;
const LONG_LINK_LENGTH = 1500;
/** Of all attempts together. nginx takes 8 KB of cookies, and apps have some too. */
const BUDGET_BYTES = 3000;

interface AttemptState<T> {
  id: string;
  until: number;
  /** The page to go on to. */
  link?: string;
  /** Only in a cookie of an earlier release. */
  attempt?: T;
}

interface Stored<T> {
  name: string;
  bytes: number;
  kept: AttemptState<T> | undefined;
}

/** Each attempt has a cookie of its own, so that several tabs can sign in at once. */
export class LoginAttempts<T> {
  /** Tabs that begin at the same moment find the same slots free, so each is given the next. */
  private turn = randomInt(SLOTS);

  keep(c: Ctx, id: string, wanted?: string): void {
    const link = [wanted, wanted?.split(/[?#]/)[0]].find((each) => each && each.length <= LONG_LINK_LENGTH);
    const sealed = c.var.sealer.seal<AttemptState<T>>({ id, link, until: clock.now() + LIFETIME_MS });
    const stored = this.storedIn(c).sort((one, other) => (other.kept?.until ?? 0) - (one.kept?.until ?? 0));
    const name = this.slotFor(c, stored, (link?.length ?? 0) > SHORT_LINK_LENGTH ? SLOTS_FOR_LONG_LINKS : SLOTS);
    setCookie(c, name, sealed, { ...cookieOptions(c), maxAge: LIFETIME_MS / SECOND });

    let bytes = name.length + sealed.length;
    for (const other of stored.filter((each) => each.name !== name)) {
      bytes += other.bytes;
      if (bytes > BUDGET_BYTES) deleteCookie(c, other.name, cookieOptions(c));
    }
  }

  take(c: Ctx, id: string): AttemptState<T> {
    const found = this.storedIn(c).find(({ kept }) => kept?.id === id && kept.until >= clock.now());
    if (!found?.kept) {
      throw new InconclusiveLogin(
        "This browser did not start this sign-in, or took too long over it.",
        "If it happens to everyone, check that users open Berth at the address that the provider sends them back to.",
      );
    }
    deleteCookie(c, found.name, cookieOptions(c));
    return found.kept;
  }

  /** A free one, or else the oldest. `stored` has the newest first. */
  private slotFor(c: Ctx, stored: Stored<T>[], slots: number): string {
    const names = Array.from({ length: slots }, (_, slot) => `${prefixOf(c)}${slot}`);
    const taken = stored.map(({ name }) => name).filter((name) => names.includes(name));
    const free = names.filter((name) => !taken.includes(name));
    return (free.length > 0 ? free[this.turn++ % free.length] : taken.at(-1)) as string;
  }

  private storedIn(c: Ctx): Stored<T>[] {
    const { sealer } = c.var;
    return Object.entries(getCookie(c))
      .filter(([name]) => name.startsWith(prefixOf(c)) && /^[\da-f]+$/.test(name.slice(prefixOf(c).length)))
      .slice(0, 4 * SLOTS)
      .map(([name, value]) => ({
        name,
        bytes: name.length + value.length,
        kept: sealer.tryOpen<AttemptState<T>>(value),
      }));
  }
}

const prefixOf = (c: Ctx): string => `${c.var.config.cookieName}_ATTEMPT_`;

function cookieOptions({ var: { config, client } }: Ctx): CookieOptions {
  return {
    // Not only the callback's, since the start must see them to bound them.
    path: config.cookieName.startsWith("__Host-") ? "/" : config.contextPath || "/",
    httpOnly: true,
    secure: config.server.secureCookies || client.protocol === "https",
    // A strict cookie would not come back from the provider's site.
    sameSite: config.sameSiteCookie === "None" ? "None" : "Lax",
  };
}
