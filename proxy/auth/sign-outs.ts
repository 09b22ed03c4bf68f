import { isStoreOutage } from "../../shared/base/errors.ts";
import { warnOccasionally } from "../../shared/base/log/rate-limited.ts";
import { signOut } from "../../shared/lifecycle/stop/logout.ts";
import { type LoginExpiry, OUTAGE_GRACE_MS } from "../../shared/model/login.ts";
import { retryOnStoreOutage } from "../../shared/store/retry.ts";
import type { ActiveLogins } from "./active-logins.ts";
import type { AuthContext } from "./context.ts";
import { type LoginCookie, matchesLogin } from "./login-cookie.ts";

/** Anyone can make up cookies, and only the store could tell. */
const MAX_WAITING_COOKIES = 10_000;

const COPY_WORKS = "After a restart, or on another replica, a copy of the cookie works until the login times out";

/** Ends logins, and keeps the sign-outs that the store cannot take until it can. */
export class SignOuts {
  constructor(
    private readonly context: AuthContext,
    private readonly logins: ActiveLogins,
  ) {}

  /** If the store is down, it fails. This replica then refuses the login, and ends it when the store is back. */
  async end(login: LoginExpiry, address?: string): Promise<void> {
    const { background, log } = this.context;
    const attempt = (): Promise<void> => signOut(this.context, login, { address });
    await attempt().catch((error) => {
      if (isStoreOutage(error)) {
        const retry = (): Promise<void> => retryOnStoreOutage(log, attempt, background.signal, OUTAGE_GRACE_MS);
        const lost = `The sign-out of ${login.userName} was never stored. ${COPY_WORKS}`;
        void background.runFor("sign-out", login.id, () =>
          this.logins.refuseUntil(login.id, retry).catch((cause) => log.error(lost, cause)),
        );
      }
      throw error;
    });
  }

  /** For a cookie that cannot be looked up now. This replica refuses it, and ends its login when the store is back. */
  endLater({ hash, loginId }: LoginCookie): void {
    const { background, log } = this.context;
    const waiting = this.logins.refusedCookies;
    if (waiting.size < MAX_WAITING_COOKIES) waiting.set(hash, loginId);
    else warnOccasionally(log, "sign-outs", "Too many sign-outs wait for the store. Others now only clear the cookie");
    void background.run("sign-out", () =>
      retryOnStoreOutage(log, () => this.endWaiting(), background.signal, Infinity).catch((cause) =>
        log.error(`Sign-outs of unknown users were never stored (${waiting.size} in all). ${COPY_WORKS}`, cause),
      ),
    );
  }

  private async endWaiting(): Promise<void> {
    for (const [hash, loginId] of this.logins.refusedCookies) {
      await this.endIfGenuine(hash, loginId).catch((error) => {
        if (isStoreOutage(error)) throw error;
        // One login that cannot be read must not hold up the others.
        this.context.log.error("Could not store a sign-out", error);
      });
      this.logins.forget(loginId);
      this.logins.refusedCookies.delete(hash);
    }
  }

  private async endIfGenuine(hash: string, loginId: string): Promise<void> {
    const { store } = this.context;
    const login = await store.logins.get(loginId);
    if (!login) await store.verify();
    else if (matchesLogin({ hash }, login)) await signOut(this.context, login);
  }
}
