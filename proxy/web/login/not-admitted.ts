// What someone is told whose credentials are right, and who is still not let in.

import type { NotAdmitted } from "../../auth/people/admission.ts";
import { wantsPage } from "../../http/navigation.ts";
import type { Ctx } from "../core/context.ts";
import { logRefusal, recordIncident } from "../core/references.ts";
import { renderPage } from "../core/render.ts";
import { addressWithLink } from "../core/return-link.ts";

/** Returns the reference under which it is logged and recorded. */
export function reportRefusedSignIn(c: Ctx, { userName, message }: NotAdmitted): string {
  const line = `Authentication failure [user: ${userName}] [error: ${message}]`;
  const { reference, mark } = recordIncident(c, "sign-in-failed", { reason: "not_admitted", message, userName });
  c.var.log.warn(`${line} ${mark}`);
  return reference;
}

/** For a browser that has come back from a provider. */
export function refuseSignIn(
  c: Ctx,
  refusal: NotAdmitted,
  link: string | undefined,
  signOutUrl: string | undefined,
): Promise<Response> {
  const { loginMethods } = c.var.config;
  // A lone provider would sign the same account in again.
  const retryUrl = loginMethods.length > 1 ? addressWithLink(c, "/login", link) : undefined;
  const reference = reportRefusedSignIn(c, refusal);
  return renderPage(c, "not-admitted", { reason: refusal.message, reference, retryUrl, signOutUrl }, 403);
}

/** For credentials that come with each request: a password, a token, a header or a key. */
export function refuseCaller(c: Ctx, { reason, userName, message }: NotAdmitted): Response | Promise<Response> {
  const reference = logRefusal(c, 403, message, { reason, userName });
  if (wantsPage(c.env.incoming)) return renderPage(c, "not-admitted", { reason: message, reference }, 403);
  return c.json({ status: "fail", data: "forbidden", message, reference }, 403);
}
