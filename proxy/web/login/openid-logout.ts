import { userKey } from "../../../shared/access/rules.ts";
import { clock } from "../../../shared/base/clock.ts";
import { digest } from "../../../shared/base/digest.ts";
import { describeError } from "../../../shared/base/errors.ts";
import { warnOccasionally } from "../../../shared/base/log/rate-limited.ts";
import { DAY } from "../../../shared/base/time.ts";
import type { User } from "../../../shared/model/user.ts";
import type { Collection } from "../../../shared/store/collection.ts";
import type { Callers } from "../../auth/callers.ts";
import type { LoginMethodOptions } from "../../auth/method.ts";
import { LoginRefused } from "../../auth/methods/failures.ts";
import { type EndedSessions, readLogoutToken } from "../../auth/methods/openid/logout-token.ts";
import type { Provider } from "../../auth/methods/openid/provider.ts";
import { FRAMED_BY_ANYONE } from "../../http/guards/framing.ts";
import type { Ctx } from "../core/context.ts";

const REMEMBER_MS = 30 * DAY;

/** A session's id or a subject, as a key. */
const handleOf = (claim: "sid" | "sub", value: unknown): string => digest(`${claim} ${value}`);

/** Ends logins when their session at the provider has ended. Its notice comes without Berth's cookie. */
export class ProviderLogout {
  /** The users of each session and subject. There are several when a name has changed. */
  private readonly users: Collection<{ userKey: string; until: number }>;
  /** Until when each logout token that has been received must be remembered. */
  private readonly received: Collection<number>;

  constructor(
    private readonly provider: Provider,
    private readonly options: LoginMethodOptions,
  ) {
    this.users = options.store.collection("openid-session", { expiresAt: ({ until }) => until });
    this.received = options.store.collection("openid-logout", { expiresAt: (until) => until });
  }

  async remember(user: User): Promise<void> {
    if (user.identity?.method !== "openid") return;
    const config = this.options.config();
    const { claims } = user.identity.idToken;
    const entry = { userKey: userKey(config, user), until: clock.now() + config.loginTimeoutMs + REMEMBER_MS };
    const rememberBy = async (claim: "sid" | "sub"): Promise<void> => {
      if (claims[claim] === undefined) return;
      const key = [handleOf(claim, claims[claim]), entry.userKey] as const;
      const known = await this.users.get(key);
      if (!known || known.until < entry.until - DAY) await this.users.put(key, entry);
    };
    await Promise.all([rememberBy("sid"), rememberBy("sub")]);
  }

  /** The provider's server posts a signed token. */
  async backChannel(c: Ctx, callers: Callers): Promise<Response> {
    try {
      const form = new URLSearchParams(await c.req.text());
      const token = await readLogoutToken(form.get("logout_token") ?? "", this.provider);
      if (await this.received.get([digest(token.id)])) throw new LoginRefused("The logout token has been used.");
      await this.endLogins(callers, token);
      // Last, so that the provider can try again after an outage of the store.
      await this.received.put([digest(token.id)], token.until);
      return c.body(null, 200);
    } catch (error) {
      if (!(error instanceof LoginRefused)) throw error;
      const reason = describeError(error).slice(0, 300);
      warnOccasionally(this.options.log, "back-channel logout", `Refused a back-channel logout. ${reason}`);
      return c.json({ error: "invalid_request", error_description: reason }, 400);
    }
  }

  /** The provider's page loads this in a frame. Whoever knows a session's id can end its logins, as the standard has it. */
  async frontChannel(c: Ctx, callers: Callers): Promise<Response> {
    const { sid, iss } = c.req.query();
    const { login, user } = c.var.caller ?? {};
    // Entra ID sends no issuer.
    if (sid) await this.endLogins(callers, { sid, issuer: iss });
    else if (login && user?.identity?.method === "openid") await callers.signOuts.end(login);
    c.header("Content-Security-Policy", FRAMED_BY_ANYONE);
    return c.html('<!doctype html><html lang="en"><title>Signed out</title></html>');
  }

  private async endLogins(callers: Callers, ended: Partial<EndedSessions>): Promise<void> {
    const { logins } = this.options.store;
    const handle = ended.sub ? handleOf("sub", ended.sub) : handleOf("sid", ended.sid);
    for (const { value } of await this.users.list([handle])) {
      for (const term of await logins.termsOf(value.userKey)) {
        if (belongsTo(ended, (await logins.get(term.id))?.user)) await callers.signOuts.end(term);
      }
    }
  }
}

function belongsTo({ issuer, sub, sid }: Partial<EndedSessions>, user: User | undefined): boolean {
  if (user?.identity?.method !== "openid") return false;
  const { claims } = user.identity.idToken;
  if ((issuer && claims.iss !== issuer) || (sub && claims.sub !== sub)) return false;
  // A login that was not told its session could belong to any of its subject's.
  return !sid || claims.sid === sid || (!!sub && claims.sid === undefined);
}
