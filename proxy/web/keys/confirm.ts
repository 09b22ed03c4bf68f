// What it takes to give out a key. Apps can share the portal's origin, so their scripts can do all that their visitor
// can, a silent sign-in at the provider included. So these pages go only to a tab of their own, where no other window's
// script can read them.
import { userKey } from "../../../shared/access/rules.ts";
import { clock } from "../../../shared/base/clock.ts";
import type { Sealed } from "../../../shared/base/sealer.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import type { User } from "../../../shared/model/user.ts";
import type { Callers } from "../../auth/callers.ts";
import { KeyRefused, newSeed } from "../../auth/keys/keys.ts";
import { type Ctx, callerOf } from "../core/context.ts";
import { problem } from "../core/replies.ts";
import { redirectWithLink, requestedLink } from "../core/return-link.ts";
import { sourceOf } from "../login/known-browser.ts";

const FRESH_MS = 5 * MINUTE;
const FORM_LIFE_MS = 10 * MINUTE;

/** Shows that the form was opened in a tab, by this user, a moment ago. */
interface FormToken {
  keyFormOf: string;
  seed: string;
  until: number;
}

export const newFormToken = (c: Ctx): string =>
  c.var.sealer.seal<FormToken>({ keyFormOf: callerOf(c).userKey, seed: newSeed(), until: clock.now() + FORM_LIFE_MS });

/** The seed of the key that the form is to make. Undefined when the form is another's, or too old. */
export function seedOf(c: Ctx, form: URLSearchParams): string | undefined {
  const permit = c.var.sealer.tryOpen(form.get("permit") as Sealed<FormToken> | null);
  return permit?.keyFormOf === callerOf(c).userKey && permit.until >= clock.now() ? permit.seed : undefined;
}

/** Whether the caller's own login method has one, whatever other users' have. */
export const hasPassword = (c: Ctx, { methods }: Callers): boolean =>
  methods.of(callerOf(c).user)?.checkPassword !== undefined;

/** Browsers say what a request is for only over HTTPS and to localhost. Elsewhere the password has to do. */
export function isIsolatedTab(c: Ctx, callers: Callers): boolean {
  const { config } = c.var;
  const { via } = callerOf(c);
  if (config.apiKeyMaxDays === 0 || (via !== "cookie" && via !== "header")) return false;
  const destination = c.req.header("sec-fetch-dest");
  return destination === undefined ? hasPassword(c, callers) : destination === "document";
}

export function refuseOutsideTab(c: Ctx): Response | Promise<Response> {
  const rule = "An API key can be made only in a browser tab of its own, over HTTPS, where keys are turned on.";
  return problem(c, 403, "forbidden", rule);
}

export function isolated(page: Response): Response {
  page.headers.append("Content-Security-Policy", "frame-ancestors 'none'");
  page.headers.set("Cross-Origin-Opener-Policy", "noopener-allow-popups");
  return page;
}

/** For someone who has no password to confirm, and signed in a while ago: the way through their provider. */
export function redirectToFreshSignIn(c: Ctx, callers: Callers): Response | undefined {
  const { loginMethods } = c.var.config;
  const { via, login, user } = callerOf(c);
  const isFresh = via === "header" || clock.now() - (login?.createdAt ?? 0) < FRESH_MS;
  if (isFresh || hasPassword(c, callers)) return undefined;
  return redirectWithLink(c, loginMethods.length > 1 ? `/login?method=${user.method}` : "/login", requestedLink(c));
}

export async function confirmedUser(c: Ctx, callers: Callers, password: string): Promise<User> {
  const { user, userKey: key } = callerOf(c);
  if (!hasPassword(c, callers)) return user;
  const confirmed = await callers.checkPassword(user.name, password, sourceOf(c, user.name));
  if (confirmed && confirmed.method === user.method && userKey(c.var.config, confirmed) === key) return confirmed;
  throw new KeyRefused("The password is not correct.");
}
