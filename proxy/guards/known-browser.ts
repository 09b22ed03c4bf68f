// A browser in which a user has signed in counts its failures alone, so a stranger at its address cannot lock it out.

import { randomUUID } from "node:crypto";
import { digest } from "../../shared/digest.ts";
import type { Sealed } from "../../shared/store/sealer.ts";
import { DAY } from "../../shared/time.ts";
import { readCookie, writeCookie } from "../auth/cookies.ts";
import type { Ctx } from "../routes/env.ts";
import type { Source } from "./throttle.ts";

interface KnownBrowser {
  browserId: string;
  /** The name, or the hash of one that would make the cookie large. */
  knownAs: string;
}

const REMEMBER_MS = 180 * DAY;

const markOf = (name: string): string => (name.length > 128 ? digest(name) : name);

export function rememberBrowser(c: Ctx, name: string): void {
  const known: KnownBrowser = { browserId: randomUUID(), knownAs: markOf(name) };
  writeCookie(c, "_KNOWN", c.var.services.store.sealer.seal(known), REMEMBER_MS);
}

export function sourceOf(c: Ctx, name: string): Source {
  const { address } = c.var.client;
  const known = c.var.services.store.sealer.tryOpen(readCookie(c, "_KNOWN") as Sealed<KnownBrowser> | undefined);
  return known?.knownAs === markOf(name) ? { address, browserId: known.browserId } : { address };
}
