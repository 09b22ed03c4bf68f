import { clock } from "../../base/clock.ts";
import type { Instance } from "../../model/instance.ts";
import { isOwnedBy } from "../../model/instance.ts";
import type { LoginExpiry } from "../../model/login.ts";
import { isCurrent } from "../../model/login.ts";
import type { StateContext } from "../core/context.ts";
import { instancesOf } from "../core/lookup.ts";
import { requestStop } from "../core/transitions.ts";

/** For the audit trail: where the user asked from, or which admin took their access away. */
interface Origin {
  address?: string;
  actor?: string;
}

/** Ends a login at the user's wish, or because their identity provider or an admin says so, and stops their apps. */
export async function signOut(lifecycle: StateContext, login: LoginExpiry, origin: Origin = {}): Promise<void> {
  const term = await lifecycle.store.logins.markSignedOut(login);
  // An emptied store must not pass for a login that has ended.
  if (!term) return lifecycle.store.verify();
  await announce(lifecycle, term, origin);
  await finishLogin(lifecycle, term, true);
}

/** Finishes a login that has expired, or whose sign-out was cut short. */
export async function finishLogin(lifecycle: StateContext, term: LoginExpiry, stopApps: boolean): Promise<void> {
  const { store } = lifecycle;
  if (!term.signedOut && !term.lapsed) {
    if (!(await store.logins.markExpired(term))) return;
    await announce(lifecycle, term);
  }
  await store.invalidations.publish("login", term.id);
  // A forgotten tab on one machine must not stop the work that its user is doing on another.
  if (stopApps && (term.signedOut || !(await store.logins.termsOf(term.userKey)).some(isCurrent))) {
    const instances = (await instancesOf(store, term.userKey)).filter(
      ({ settings, scripted, createdAt, busyUntil = 0 }) =>
        settings.stopOnLogout &&
        createdAt <= term.expiresAt &&
        (term.signedOut || (!scripted && !settings.serving?.outlivesLogin && busyUntil < clock.now())),
    );
    const reason = term.signedOut ? "logout" : "login-expired";
    // One that has been transferred since it was read is no longer theirs to end.
    const isStillTheirs = (instance: Instance): boolean => isOwnedBy(instance, term.userKey);
    await Promise.all(instances.map(({ id }) => requestStop(lifecycle, id, { reason }, undefined, isStillTheirs)));
  }
  await store.logins.delete(term);
}

async function announce(
  { store, log, events }: StateContext,
  { id, userName, signedOut }: LoginExpiry,
  origin: Origin = {},
): Promise<void> {
  const user = await store.logins.userOf(id);
  log.info(`User logged out [user: ${userName}]`);
  events.emit({ type: "signed-out", loginId: id, userName, expired: !signedOut, user, ...origin });
}
