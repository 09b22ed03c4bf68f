import type { Profile } from "@node-saml/node-saml";
import { userKey } from "../../../shared/access/rules.ts";
import { clock } from "../../../shared/base/clock.ts";
import { digest } from "../../../shared/base/digest.ts";
import { DAY } from "../../../shared/base/time.ts";
import type { User } from "../../../shared/model/user.ts";
import type { Collection } from "../../../shared/store/collection.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Callers } from "../../auth/callers.ts";
import type { ServiceProvider } from "../../auth/methods/saml/service-provider.ts";
import { addressIn } from "../../auth/methods/settings.ts";
import type { Ctx } from "../core/context.ts";
import { asksToSignOut, signOutBrowser } from "./sign-out.ts";

const REMEMBER_MS = 30 * DAY;

/** Signing out at Berth and at the provider together, whichever side begins. */
export class SingleLogout {
  /** Who each NameID is, since the provider's request may come without Berth's cookie. */
  private readonly subjects: Collection<{ userKey: string; until: number }>;

  constructor(
    private readonly saml: ServiceProvider,
    private readonly store: Store,
  ) {
    this.subjects = store.collection("saml-subject", { expiresAt: ({ until }) => until });
  }

  async remember({ var: { config } }: Ctx, user: User): Promise<void> {
    if (user.identity?.method !== "saml") return;
    const until = clock.now() + Math.max(REMEMBER_MS, config.loginTimeoutMs);
    await this.subjects.put([digest(user.identity.nameId)], { userKey: userKey(config, user), until });
  }

  landingOf({ var: { config } }: Ctx): string {
    return addressIn(config, config.saml.logoutUrl ?? "/");
  }

  /** Providers differ in which of the logout paths they send what to, so each takes everything. */
  async handle(c: Ctx, callers: Callers): Promise<Response> {
    const isPost = c.req.method === "POST";
    const text = isPost ? await c.req.text() : (c.env.incoming.url ?? "").replace(/^[^?]*\??/, "");
    const fields = new URLSearchParams(text);
    const SAMLRequest = fields.get("SAMLRequest");
    if (SAMLRequest) {
      const request = await this.saml.readLogoutRequest(isPost ? { SAMLRequest } : { query: text });
      await this.endLogins(callers, request);
      return c.redirect((await this.saml.logoutResponse(request, fields.get("RelayState") ?? "")) ?? this.landingOf(c));
    }
    // The provider's answer needs no checking: the login ended before it was asked.
    if (!asksToSignOut(c)) return c.redirect(this.landingOf(c));
    const { caller } = c.var;
    if (caller && (!caller.login || caller.user.identity?.method !== "saml")) return c.redirect(this.landingOf(c));
    const inOutage = await signOutBrowser(c, callers, this.store);
    return inOutage ?? c.redirect((await this.requestAtProvider(c)) ?? this.landingOf(c));
  }

  private async requestAtProvider(c: Ctx): Promise<string | undefined> {
    const { log, caller, config } = c.var;
    if (caller?.user.identity?.method !== "saml" || config.saml.logoutMethod !== "SAML") return undefined;
    const url = await this.saml.logoutRequest(caller.user.identity);
    if (!url) log.warn("The SAML provider takes no logout requests by redirect, so its session goes on");
    return url;
  }

  private async endLogins(callers: Callers, { nameID, sessionIndex }: Profile): Promise<void> {
    const subject = await this.subjects.get([digest(nameID)]);
    for (const term of subject ? await this.store.logins.termsOf(subject.userKey) : []) {
      const identity = (await this.store.logins.get(term.id))?.user.identity;
      if (identity?.method !== "saml" || identity.nameId !== nameID) continue;
      const index = identity.session?.index;
      if (!sessionIndex || !index || sessionIndex === index) await callers.signOuts.end(term);
    }
  }
}
