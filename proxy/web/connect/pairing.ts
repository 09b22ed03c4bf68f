// Pairing, as RStudio's Publish button does it: the client offers a public key, and the user approves it in a browser.
import type { ContentfulStatusCode } from "hono/utils/http-status";
import { z } from "zod";
import { clock } from "../../../shared/base/clock.ts";
import type { Sealed } from "../../../shared/base/sealer.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import { PublishError } from "../../../shared/publishing/errors.ts";
import { requirePublisher, requirePublishingOn } from "../../../shared/publishing/rights.ts";
import type { Callers } from "../../auth/callers.ts";
import { KeyRefused } from "../../auth/keys/keys.ts";
import { type ClientKey, type Pairings, parsePublicKey } from "../../auth/pairings.ts";
import { TooLong } from "../../auth/passwords.ts";
import { Throttled } from "../../auth/throttle.ts";
import { actorOf, type Ctx, callerOf } from "../core/context.ts";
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
} from "../keys/confirm.ts";
import { keyName } from "../keys/requests.ts";
import { readBody, refuse, urlOf } from "./protocol.ts";

const OFFER_LIFE_MS = 15 * MINUTE;
export const PAIRING_PATH = "/keys/pair";

/** It travels in the link, so a stranger's request stores nothing. */
interface Offer {
  toPair: ClientKey;
  address: string;
  until: number;
}

interface Parts {
  callers: Callers;
  pairings: Pairings;
}

export async function offerKey(c: Ctx): Promise<Response> {
  const { config, sealer, client } = c.var;
  requirePublishingOn(config);
  if (config.apiKeyMaxDays === 0) throw refuse(403, "API keys are turned off on this server, and pairing with them.");
  const body = await readBody(
    c,
    z.object({ token: z.string().regex(/^[\w-]{8,128}$/), public_key: z.string().max(1000) }),
  );
  if (!parsePublicKey(body.public_key))
    throw refuse(400, "public_key must be an RSA key of 2048 to 4096 bits, as DER in base64.");
  const toPair = { token: body.token, publicKey: body.public_key };
  const offer = sealer.seal<Offer>({ toPair, address: client.address, until: clock.now() + OFFER_LIFE_MS });
  return c.json({ token: body.token, token_claim_url: urlOf(c, `${PAIRING_PATH.slice(1)}?offer=${offer}`) });
}

/** The offer in the link, or the page that says why it cannot be approved. */
async function openOffer(c: Ctx, { callers }: Parts): Promise<Offer | Response> {
  if (!isIsolatedTab(c, callers)) return refuseOutsideTab(c);
  const offer = c.var.sealer.tryOpen(c.req.query("offer") as Sealed<Offer> | undefined);
  if (!offer?.toPair || offer.until < clock.now())
    return problem(
      c,
      400,
      "link expired",
      "This link is incomplete, or more than 15 minutes old. Connect the account again.",
    );
  try {
    requirePublisher(c.var.config, callerOf(c).user);
  } catch (error) {
    if (!(error instanceof PublishError)) throw error;
    return problem(c, 403, "forbidden", error.message);
  }
  return offer;
}

async function sendForm(
  c: Ctx,
  { callers }: Parts,
  offer: Offer,
  entered = {},
  status: ContentfulStatusCode = 200,
): Promise<Response> {
  const variables = {
    permit: newFormToken(c),
    action: requestedLink(c),
    address: offer.address,
    isFromElsewhere: offer.address !== c.var.client.address,
    needsPassword: hasPassword(c, callers),
    days: c.var.config.apiKeyMaxDays,
    name: "My editor",
    ...entered,
  };
  return isolated(await renderPage(c, "pair", variables, status));
}

const sendDone = (c: Ctx): Promise<Response> => renderPage(c, "pair", { isPaired: true });

export async function showPairing(c: Ctx, parts: Parts): Promise<Response> {
  const offer = await openOffer(c, parts);
  if (offer instanceof Response) return offer;
  if (await parts.pairings.has(offer.toPair.token)) return sendDone(c);
  return redirectToFreshSignIn(c, parts.callers) ?? sendForm(c, parts, offer);
}

async function pair(
  c: Ctx,
  { callers, pairings }: Parts,
  offer: Offer,
  form: URLSearchParams,
  seed: string,
): Promise<void> {
  const name = keyName.safeParse(form.get("name") ?? "");
  if (!name.success) throw new KeyRefused(`${name.error.issues[0]?.message}.`);
  const user = await confirmedUser(c, callers, form.get("password") ?? "");
  const request = { name: name.data, days: c.var.config.apiKeyMaxDays, limits: { scope: "publish" as const }, seed };
  const { key, token } = await callers.keys.create(user, request, actorOf(c));
  await pairings.add(offer.toPair, token, key.expiresAt);
}

export async function approvePairing(c: Ctx, parts: Parts): Promise<Response> {
  const offer = await openOffer(c, parts);
  if (offer instanceof Response) return offer;
  const form = new URLSearchParams(await c.req.text());
  const seed = seedOf(c, form);
  if (!seed) return problem(c, 403, "form expired", "This form has expired. Connect the account again.");
  try {
    if (!(await parts.pairings.has(offer.toPair.token))) await pair(c, parts, offer, form, seed);
    return await sendDone(c);
  } catch (error) {
    if (!(error instanceof KeyRefused || error instanceof Throttled || error instanceof TooLong)) throw error;
    const entered = { error: error.message, name: form.get("name"), permit: form.get("permit") };
    return sendForm(c, parts, offer, entered, error instanceof Throttled ? 429 : 400);
  }
}
