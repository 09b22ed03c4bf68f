// A browser in which a user has signed in counts its failures alone, so a stranger at its address cannot lock it out.

import { randomUUID } from "node:crypto";
import { digest } from "../../../shared/base/digest.ts";
import type { Sealed } from "../../../shared/base/sealer.ts";
import { DAY } from "../../../shared/base/time.ts";
import type { Source } from "../../auth/throttle.ts";
import type { Ctx } from "../core/context.ts";
import { readCookie, writeCookie } from "../core/cookies.ts";

interface KnownBrowser {
  browserId: string;
  /** The name, or the hash of one that would make the cookie large. */
  knownAs: string;
}

const REMEMBER_MS = 180 * DAY;

const markOf = (name: string): string => (name.length > 128 ? digest(name) : name);

export function rememberBrowser(c: Ctx, name: string): void {
  const known: KnownBrowser = { browserId: randomUUID(), knownAs: markOf(name) };
  writeCookie(c, "_KNOWN", c.var.sealer.seal(known), REMEMBER_MS);
}

export function sourceOf(c: Ctx, name: string): Source {
  const { address } = c.var.client;
  const known = c.var.sealer.tryOpen(readCookie(c, "_KNOWN") as Sealed<KnownBrowser> | undefined);
  return known?.knownAs === markOf(name) ? { address, browserId: known.browserId } : { address };
}
