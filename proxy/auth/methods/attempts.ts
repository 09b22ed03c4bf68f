// A sign-in that leaves for a provider and comes back. The browser keeps it, so a stranger's visit stores nothing.

import { deleteCookie, getCookie, setCookie } from "hono/cookie";
import type { CookieOptions } from "hono/utils/cookie";
import { digest } from "../../../shared/digest.ts";
import { describeError } from "../../../shared/errors.ts";
import { MINUTE, SECOND } from "../../../shared/time.ts";
import type { Ctx, Reply } from "../../routes/env.ts";
import { logUnderReference, passReference } from "../../routes/references.ts";
import { AccessDenied, LoginRefused } from "./failures.ts";

const LIFETIME_MS = 20 * MINUTE;

interface Kept<T> {
  id: string;
  attempt: T;
  until: number;
}

/** Each attempt has a cookie of its own, so that several tabs can sign in at once. */
export class Attempts<T> {
  constructor(private readonly callbackPath: string) {}

  keep(c: Ctx, id: string, attempt: T): void {
    const sealed = c.var.services.store.sealer.seal<Kept<T>>({ id, attempt, until: Date.now() + LIFETIME_MS });
    setCookie(c, cookieName(c, id), sealed, { ...this.cookieOptions(c), maxAge: LIFETIME_MS / SECOND });
  }

  take(c: Ctx, id: string): T {
    const kept = c.var.services.store.sealer.tryOpen<Kept<T>>(getCookie(c, cookieName(c, id)));
    if (kept?.id !== id || kept.until < Date.now()) {
      throw new LoginRefused(
        "This browser did not start this sign-in, or took too long over it.",
        "If it happens to everyone, check that users open Berth at the address that the provider sends them back to.",
      );
    }
    deleteCookie(c, cookieName(c, id), this.cookieOptions(c));
    return kept.attempt;
  }

  private cookieOptions({ var: { config, client } }: Ctx): CookieOptions {
    return {
      // Browsers take a `__Host-` cookie only for the whole site.
      path: config.cookieName.startsWith("__Host-") ? "/" : config.contextPath + this.callbackPath,
      httpOnly: true,
      secure: config.server.secureCookies || client.protocol === "https",
      // A strict cookie would not come back from the provider's site.
      sameSite: config.sameSiteCookie === "None" ? "None" : "Lax",
    };
  }
}

const cookieName = (c: Ctx, id: string): string => `${c.var.config.cookieName}_ATTEMPT_${digest(id).slice(0, 12)}`;

/** Turns a refusal into a page for the user and a reason in the log. */
export function reportingRefusal(callback: Reply): Reply {
  return async (c) => {
    try {
      return await callback(c);
    } catch (error) {
      if (!(error instanceof LoginRefused)) throw error;
      const { services, config } = c.var;
      const line = `Authentication failure [user: unknown] [error: ${describeError(error).slice(0, 1000)}]`;
      const reference = logUnderReference((mark) => services.log.warn(`${line} ${mark}`));
      passReference(c, reference);
      services.events.emit({ type: "sign-in-failed", userName: "unknown" });
      return c.redirect(config.contextPath + (error instanceof AccessDenied ? "/app-access-denied" : "/auth-error"));
    }
  };
}
