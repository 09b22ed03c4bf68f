import type { ContentfulStatusCode } from "hono/utils/http-status";
import { mayPublish, usableApps, userKey } from "../../../shared/access/rules.ts";
import { isPublishedId, PUBLISHED_ID_RULE } from "../../../shared/model/published.ts";
import { KEY_SCOPES, type KeyLimits, type User } from "../../../shared/model/user.ts";
import type { Callers } from "../../auth/callers.ts";
import { KeyRefused } from "../../auth/keys/keys.ts";
import { describeLimits } from "../../auth/keys/limits.ts";
import { TooLong } from "../../auth/passwords.ts";
import { Throttled } from "../../auth/throttle.ts";
import { baseUrl } from "../../http/client.ts";
import { actorOf, type Ctx, callerOf, viewerOf } from "../core/context.ts";
import { renderPage } from "../core/render.ts";
import { problem } from "../core/replies.ts";
import { requestedLink } from "../core/return-link.ts";
import {
  confirmedUser,
  hasPassword,
  isIsolatedTab,
  isolated,
  newFormToken,
  redirectToFreshSignIn,
  refuseOutsideTab,
  seedOf,
} from "./confirm.ts";
import { defaultDays, keyName, limitsOf, serviceAccountFor, validateApps, validateExpiryDays } from "./requests.ts";

const MAX_TYPED_APPS = 100;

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
  const { config } = c.var;
  const variables = {
    permit: newFormToken(c),
    ownerName: owner.name,
    action: requestedLink(c),
    back: wayBack(c, owner),
    scope: c.req.query("scope") === "publish" ? "publish" : "full",
    mayPublish: mayPublish(config, owner),
    apps: (await usableApps(c.var.apps, { ...viewerOf(c), user: owner }))
      .filter(({ externalUrl }) => !externalUrl)
      .map(({ id, displayName }) => ({ id, displayName })),
    needsPassword: hasPassword(c, callers),
    days: defaultDays(config),
    maxDays: config.apiKeyMaxDays,
    ...entered,
  };
  return isolated(await renderPage(c, "key-form", variables, status));
}

export async function showKeyForm(c: Ctx, callers: Callers): Promise<Response> {
  if (!isIsolatedTab(c, callers)) return refuseOutsideTab(c);
  const owner = await ownerOf(c, callers);
  if (!owner) return refuseOwner(c);
  return redirectToFreshSignIn(c, callers) ?? sendForm(c, callers, owner);
}

function limitsIn(form: URLSearchParams): KeyLimits {
  const scope = KEY_SCOPES.find((each) => each === (form.get("scope") ?? "full"));
  if (!scope) throw new KeyRefused("Choose what the key may do.");
  const typed = (form.get("otherApps") ?? "").split(/[\s,]+/).filter(Boolean);
  if (typed.length > MAX_TYPED_APPS) throw new KeyRefused(`Name ${MAX_TYPED_APPS} apps at most.`);
  if (!typed.every(isPublishedId)) throw new KeyRefused(PUBLISHED_ID_RULE);
  const apps = [...form.getAll("app"), ...typed];
  return { scope, apps: apps.length > 0 ? apps : undefined };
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
    isForPublishing: key.limits?.scope === "publish",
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
  const seed = seedOf(c, form);
  if (!seed) {
    return problem(c, 403, "form expired", "This form has expired. Go back to your API keys and start again.");
  }
  const owner = await ownerOf(c, callers);
  if (!owner) return refuseOwner(c);
  try {
    return await sendNewKey(c, callers, owner, form, seed);
  } catch (error) {
    if (!(error instanceof KeyRefused || error instanceof Throttled || error instanceof TooLong)) throw error;
    // The same form token, or refused forms could keep a sign-in fresh for ever.
    const entered = {
      error: error.message,
      name: form.get("name"),
      days: form.get("days"),
      scope: form.get("scope") ?? "full",
      chosenApps: form.getAll("app"),
      otherApps: form.get("otherApps"),
      permit: form.get("permit"),
    };
    return sendForm(c, callers, owner, entered, error instanceof Throttled ? 429 : 400);
  }
}
