// Apps can share the portal's origin, so their scripts can do all that their visitor can, a silent sign-in at the
// provider included. So these two pages go only to a tab of their own, where no other window's script can read them.

import type { ContentfulStatusCode } from "hono/utils/http-status";
import { usableApps, userKey } from "../../../shared/access/rules.ts";
import { clock } from "../../../shared/base/clock.ts";
import type { Sealed } from "../../../shared/base/sealer.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import { KEY_SCOPES, type KeyLimits, type User } from "../../../shared/model/user.ts";
import type { Callers } from "../../auth/callers.ts";
import { KeyRefused, newSeed } from "../../auth/keys/keys.ts";
import { describeLimits } from "../../auth/keys/limits.ts";
import { TooLong } from "../../auth/passwords.ts";
import { Throttled } from "../../auth/throttle.ts";
import { baseUrl } from "../../http/client.ts";
import { actorOf, type Ctx, callerOf, viewerOf } from "../core/context.ts";
import { renderPage } from "../core/render.ts";
import { problem } from "../core/replies.ts";
import { redirectWithLink, requestedLink } from "../core/return-link.ts";
import { sourceOf } from "../login/known-browser.ts";
import { defaultDays, keyName, limitsOf, serviceAccountFor, validateApps, validateExpiryDays } from "./requests.ts";

const FRESH_MS = 5 * MINUTE;
const FORM_LIFE_MS = 10 * MINUTE;

/** Shows that the form was opened in a tab, by this user, a moment ago. */
interface FormToken {
  keyFormOf: string;
  seed: string;
  until: number;
}

/** Whether the caller's own login method has one, whatever other users' have. */
const hasPassword = (c: Ctx, { methods }: Callers): boolean =>
  methods.of(callerOf(c).user)?.checkPassword !== undefined;

/** Browsers say what a request is for only over HTTPS and to localhost. Elsewhere the password has to do. */
function isIsolatedTab(c: Ctx, callers: Callers): boolean {
  const { config } = c.var;
  const { via } = callerOf(c);
  if (config.apiKeyMaxDays === 0 || (via !== "cookie" && via !== "header")) return false;
  const destination = c.req.header("sec-fetch-dest");
  return destination === undefined ? hasPassword(c, callers) : destination === "document";
}

function refuseOutsideTab(c: Ctx): Response | Promise<Response> {
  const rule = "An API key can be made only in a browser tab of its own, over HTTPS, where keys are turned on.";
  return problem(c, 403, "forbidden", rule);
}

/** Whom the key is for: the service account that the address names, or else the caller. */
function ownerOf(c: Ctx, { people }: Callers): User | Promise<User | undefined> {
  const account = c.req.query("for");
  return account === undefined ? callerOf(c).user : serviceAccountFor(c, people, account);
}

function refuseOwner(c: Ctx): Response | Promise<Response> {
  return problem(
    c,
    403,
    "forbidden",
    "Only an admin can make a key for another, and only for an active service account.",
  );
}

/** Where the form is left for. */
function wayBack(c: Ctx, owner: User): string {
  const { config } = c.var;
  return `${config.contextPath}/${owner.method === "service" ? `admin/people/${userKey(config, owner)}` : "keys"}`;
}

async function sendForm(
  c: Ctx,
  callers: Callers,
  owner: User,
  entered = {},
  status: ContentfulStatusCode = 200,
): Promise<Response> {
  const { config, sealer } = c.var;
  const permit: FormToken = { keyFormOf: callerOf(c).userKey, seed: newSeed(), until: clock.now() + FORM_LIFE_MS };
  const variables = {
    permit: sealer.seal(permit),
    ownerName: owner.name,
    action: requestedLink(c),
    back: wayBack(c, owner),
    scope: "full",
    apps: (await usableApps(c.var.apps, { ...viewerOf(c), user: owner }))
      .filter(({ externalUrl }) => !externalUrl)
      .map(({ id, displayName }) => ({ id, displayName })),
    needsPassword: hasPassword(c, callers),
    days: defaultDays(config),
    maxDays: config.apiKeyMaxDays,
    ...entered,
  };
  const page = await renderPage(c, "key-form", variables, status);
  page.headers.append("Content-Security-Policy", "frame-ancestors 'none'");
  page.headers.set("Cross-Origin-Opener-Policy", "noopener-allow-popups");
  return page;
}

export async function showKeyForm(c: Ctx, callers: Callers): Promise<Response> {
  if (!isIsolatedTab(c, callers)) return refuseOutsideTab(c);
  const owner = await ownerOf(c, callers);
  if (!owner) return refuseOwner(c);
  const { loginMethods } = c.var.config;
  const { via, login, user } = callerOf(c);
  const isFresh = via === "header" || clock.now() - (login?.createdAt ?? 0) < FRESH_MS;
  if (isFresh || hasPassword(c, callers)) return sendForm(c, callers, owner);
  return redirectWithLink(c, loginMethods.length > 1 ? `/login?method=${user.method}` : "/login", requestedLink(c));
}

async function confirmedUser(c: Ctx, callers: Callers, password: string): Promise<User> {
  const { user, userKey: key } = callerOf(c);
  if (!hasPassword(c, callers)) return user;
  const confirmed = await callers.checkPassword(user.name, password, sourceOf(c, user.name));
  if (confirmed && confirmed.method === user.method && userKey(c.var.config, confirmed) === key) return confirmed;
  throw new KeyRefused("The password is not correct.");
}

function limitsIn(form: URLSearchParams): KeyLimits {
  const scope = KEY_SCOPES.find((each) => each === (form.get("scope") ?? "full"));
  if (!scope) throw new KeyRefused("Choose what the key may do.");
  return { scope, apps: form.has("app") ? form.getAll("app") : undefined };
}

async function sendNewKey(
  c: Ctx,
  callers: Callers,
  owner: User,
  form: URLSearchParams,
  seed: string,
): Promise<Response> {
  const { config, client } = c.var;
  const name = keyName.safeParse(form.get("name") ?? "");
  if (!name.success) throw new KeyRefused(`${name.error.issues[0]?.message}.`);
  const days = Number(form.get("days"));
  const limits = limitsIn(form);
  const fault = validateExpiryDays(days, config) ?? validateApps(c, owner, limits);
  if (fault) throw new KeyRefused(fault);
  const user = await confirmedUser(c, callers, form.get("password") ?? "");
  const { key, token } = await callers.keys.create(
    owner.method === "service" ? owner : user,
    { name: name.data, days, limits: limitsOf(limits), seed },
    actorOf(c),
  );
  const variables = {
    name: key.name,
    token,
    expiresAt: new Date(key.expiresAt),
    baseUrl: baseUrl(client, config),
    limits: key.limits && describeLimits(key.limits),
    back: wayBack(c, owner),
  };
  const page = await renderPage(c, "key-created", variables, 201);
  // Without `allow-same-origin` the page has an origin that no other window shares.
  page.headers.append("Content-Security-Policy", "sandbox allow-scripts; frame-ancestors 'none'");
  return page;
}

export async function createKey(c: Ctx, callers: Callers): Promise<Response> {
  if (!isIsolatedTab(c, callers)) return refuseOutsideTab(c);
  const form = new URLSearchParams(await c.req.text());
  const permit = c.var.sealer.tryOpen(form.get("permit") as Sealed<FormToken> | null);
  if (permit?.keyFormOf !== callerOf(c).userKey || permit.until < clock.now()) {
    return problem(c, 403, "form expired", "This form has expired. Go back to your API keys and start again.");
  }
  const owner = await ownerOf(c, callers);
  if (!owner) return refuseOwner(c);
  try {
    return await sendNewKey(c, callers, owner, form, permit.seed);
  } catch (error) {
    if (!(error instanceof KeyRefused || error instanceof Throttled || error instanceof TooLong)) throw error;
    // The same form token, or refused forms could keep a sign-in fresh for ever.
    const entered = {
      error: error.message,
      name: form.get("name"),
      days: form.get("days"),
      scope: form.get("scope") ?? "full",
      chosenApps: form.getAll("app"),
      permit: form.get("permit"),
    };
    return sendForm(c, callers, owner, entered, error instanceof Throttled ? 429 : 400);
  }
}
