// Apps can share the portal's origin, so their scripts can do all that their visitor can, a silent sign-in at the
// provider included. So these two pages go only to a tab of their own, where no other window's script can read them.

import type { ContentfulStatusCode } from "hono/utils/http-status";
import type { User } from "../../../shared/access/user.ts";
import type { Sealed } from "../../../shared/store/sealer.ts";
import { MINUTE } from "../../../shared/time.ts";
import { sourceOf } from "../../guards/known-browser.ts";
import { Throttled } from "../../guards/throttle.ts";
import { type Ctx, callerOf } from "../../routes/env.ts";
import { renderPage } from "../../routes/pages/index.ts";
import { problem } from "../../routes/replies.ts";
import { baseUrl } from "../../server/client.ts";
import { TooLong } from "../passwords.ts";
import { redirectWithLink } from "../return-link.ts";
import { KeyRefused, newSerial } from "./keys.ts";
import { defaultDays, faultInDays, keyName } from "./requests.ts";

const FRESH_MS = 5 * MINUTE;
const FORM_LIFE_MS = 10 * MINUTE;

/** Shows that the form was opened in a tab, by this user, a moment ago. */
interface Permit {
  keyFormOf: string;
  serial: string;
  until: number;
}

/** Browsers say what a request is for only over HTTPS and to localhost. Elsewhere the password has to do. */
function isSafePlace(c: Ctx): boolean {
  const { config, services } = c.var;
  const { via } = callerOf(c);
  if (config.apiKeyMaxDays === 0 || (via !== "cookie" && via !== "header")) return false;
  const destination = c.req.header("sec-fetch-dest");
  return destination === undefined ? services.loginMethod.checkPassword !== undefined : destination === "document";
}

function refusePlace(c: Ctx): Response | Promise<Response> {
  const rule = "An API key can be made only in a browser tab of its own, over HTTPS, where keys are turned on.";
  return problem(c, 403, "forbidden", rule);
}

async function sendForm(c: Ctx, entered = {}, status: ContentfulStatusCode = 200): Promise<Response> {
  const { config, services } = c.var;
  const permit: Permit = { keyFormOf: callerOf(c).userKey, serial: newSerial(), until: Date.now() + FORM_LIFE_MS };
  const variables = {
    permit: services.store.sealer.seal(permit),
    needsPassword: services.loginMethod.checkPassword !== undefined,
    days: defaultDays(config),
    maxDays: config.apiKeyMaxDays,
    ...entered,
  };
  const page = await renderPage(c, "key-form", variables, status);
  page.headers.append("Content-Security-Policy", "frame-ancestors 'none'");
  page.headers.set("Cross-Origin-Opener-Policy", "noopener-allow-popups");
  return page;
}

export function showKeyForm(c: Ctx): Response | Promise<Response> {
  if (!isSafePlace(c)) return refusePlace(c);
  const { contextPath } = c.var.config;
  const { via, login } = callerOf(c);
  const isFresh = via === "header" || Date.now() - (login?.createdAt ?? 0) < FRESH_MS;
  if (isFresh || c.var.services.loginMethod.checkPassword) return sendForm(c);
  return redirectWithLink(c, "/login", `${contextPath}/keys/new`);
}

async function confirmedUser(c: Ctx, password: string): Promise<User> {
  const { callers, loginMethod } = c.var.services;
  const { user, userKey } = callerOf(c);
  if (!loginMethod.checkPassword) return user;
  const confirmed = await callers.checkPassword(user.name, password, sourceOf(c, user.name));
  if (confirmed && callers.callerFor(confirmed, "cookie").userKey === userKey) return confirmed;
  throw new KeyRefused("The password is not correct.");
}

async function sendNewKey(c: Ctx, form: URLSearchParams, serial: string): Promise<Response> {
  const { config, client, services } = c.var;
  const name = keyName.safeParse(form.get("name") ?? "");
  if (!name.success) throw new KeyRefused(`${name.error.issues[0]?.message}.`);
  const days = Number(form.get("days"));
  const fault = faultInDays(days, config);
  if (fault) throw new KeyRefused(fault);
  const user = await confirmedUser(c, form.get("password") ?? "");
  const { key, token } = await services.callers.keys.create(user, { name: name.data, days, serial });
  const variables = { name: key.name, token, expiresAt: new Date(key.expiresAt), baseUrl: baseUrl(client, config) };
  const page = await renderPage(c, "key-created", variables, 201);
  // Without `allow-same-origin` the page has an origin that no other window shares.
  page.headers.append("Content-Security-Policy", "sandbox allow-scripts; frame-ancestors 'none'");
  return page;
}

export async function createKey(c: Ctx): Promise<Response> {
  if (!isSafePlace(c)) return refusePlace(c);
  const form = new URLSearchParams(await c.req.text());
  const permit = c.var.services.store.sealer.tryOpen(form.get("permit") as Sealed<Permit> | null);
  if (permit?.keyFormOf !== callerOf(c).userKey || permit.until < Date.now()) {
    return problem(c, 403, "form expired", "This form has expired. Go back to your API keys and start again.");
  }
  try {
    return await sendNewKey(c, form, permit.serial);
  } catch (error) {
    if (!(error instanceof KeyRefused || error instanceof Throttled || error instanceof TooLong)) throw error;
    // The same permit, or refused forms could keep a sign-in fresh for ever.
    const entered = {
      error: error.message,
      name: form.get("name"),
      days: form.get("days"),
      permit: form.get("permit"),
    };
    return sendForm(c, entered, error instanceof Throttled ? 429 : 400);
  }
}
