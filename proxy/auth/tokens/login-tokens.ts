import { clock } from "../../../shared/base/clock.ts";
import { digest } from "../../../shared/base/digest.ts";
import { StaleOnErrorCache } from "../../../shared/base/stale-on-error-cache.ts";
import { HOUR, SECOND } from "../../../shared/base/time.ts";
import type { Identity } from "../../../shared/model/user.ts";
import type { Collection } from "../../../shared/store/collection.ts";
import type { Store } from "../../../shared/store/store.ts";

/** Far more than clocks differ by. */
const MARGIN_MS = HOUR;

/** Without the signature, which can be spelt in several ways that all verify. */
const fingerprintOf = (token: string): string => digest(token.slice(0, token.lastIndexOf(".")));

/** Only a JWT with an expiry can pass as a bearer token. */
function expiryOf(token: string): number | undefined {
  try {
    const { exp } = JSON.parse(Buffer.from(token.split(".")[1] ?? "", "base64url").toString());
    return typeof exp === "number" ? Math.min(exp * SECOND, Number.MAX_SAFE_INTEGER - MARGIN_MS) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * The tokens that the provider has issued to Berth's logins. Apps and logout addresses get them, so none may open
 * Berth. No claim tells them from a script's with every provider, so each is remembered until it expires.
 */
export class LoginTokens {
  private readonly issued: Collection<number>;
  private readonly recent: StaleOnErrorCache<boolean>;

  constructor(
    private readonly store: Store,
    outageGraceMs: number,
  ) {
    this.issued = store.collection("login-token", { expiresAt: (until) => until });
    const isIssued = async (key: string): Promise<boolean> => (await this.issued.get([key])) !== undefined;
    this.recent = new StaleOnErrorCache(isIssued, {
      freshMs: 4 * SECOND,
      staleMs: outageGraceMs,
      patienceMs: store.patienceMs,
    });
  }

  /** To be awaited before the tokens are stored anywhere that an app could get them from. */
  async record(identity: Identity | undefined): Promise<void> {
    if (identity?.method !== "openid") return;
    const recordOne = async (token = ""): Promise<void> => {
      const until = (expiryOf(token) ?? 0) + MARGIN_MS;
      if (until < clock.now()) return;
      await this.issued.put([fingerprintOf(token)], until);
      this.recent.forget(fingerprintOf(token));
    };
    await Promise.all([identity.accessToken, identity.idToken.value, identity.refreshToken].map(recordOne));
  }

  async includes(token: string): Promise<boolean> {
    return (await this.recent.get(fingerprintOf(token))) === true;
  }

  /** Once for a store: records the tokens in logins and instances of a release that kept no record. */
  async recordStored(): Promise<void> {
    const { logins, instances, sealer } = this.store;
    const done = this.store.collection<true>("migration");
    if (await done.get(["login-tokens"])) return;
    for (const { id } of await logins.allTerms()) await this.record((await logins.userOf(id))?.identity);
    for (const { identity } of await instances.listCurrent()) await this.record(sealer.tryOpen(identity));
    await done.put(["login-tokens"], true);
  }
}
