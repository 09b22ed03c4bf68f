import type { Logger } from "../../../../shared/base/log/logger.ts";
import { pause, SECOND } from "../../../../shared/base/time.ts";
import type { Config } from "../../../../shared/config/index.ts";
import type { OpenIdIdentity, User } from "../../../../shared/model/user.ts";
import { nameIn } from "../claims.ts";
import { LoginRefused } from "../failures.ts";
import { groupsAfterRefresh, groupsOf } from "./groups.ts";
import type { RelyingParty } from "./relying-party.ts";

/** Well within the lease under which a login is refreshed. */
const MAX_CLAIMS_WAIT_MS = 15 * SECOND;

export async function userOf(identity: OpenIdIdentity, config: Config, log: Logger): Promise<User> {
  return { name: nameOf(identity, config.openid), groups: await groupsOf(identity, config, log), identity };
}

export const isFromCognito = ({ claims }: OpenIdIdentity): boolean => "cognito:username" in claims;

function nameOf(identity: OpenIdIdentity, settings: Config["openid"]): string {
  const { claims } = identity;
  const claim = settings.usernameAttribute;
  const name = nameIn(claims, claim);
  if (!name) {
    throw new LoginRefused(
      `The provider sent no claim "${claim}" to name the user, only: ${Object.keys(claims).join(", ")}.`,
      "Set proxy.openid.username-attribute to one of them, or ask for more in proxy.openid.scopes.",
    );
  }
  if (claim === "email" && String(claims.email_verified) === "false" && !settings.insecureAllowUnverifiedEmail) {
    throw new LoginRefused(
      `The provider has not verified the address ${JSON.stringify(name)}, so it could be anyone's.`,
      isFromCognito(identity) && claims.identities
        ? "Cognito calls a federated user's address unverified, unless its attribute mapping for their provider " +
            "sets email_verified. Map that, or set proxy.openid.username-attribute to cognito:username."
        : "Have it verified, name users by another claim, or set proxy.openid.insecure-allow-unverified-email.",
    );
  }
  return name;
}

/** See `LoginMethod.refresh`. The name stays, since instances and keys are the name's. */
export async function refreshedUser(
  party: RelyingParty,
  user: User,
  config: () => Config,
  log: Logger,
): Promise<User | undefined> {
  const before = user.identity;
  if (before?.method !== "openid") return user;
  const refreshed = await party.refresh(before);
  if (!refreshed) {
    return config().openid.ignoreSessionExpire
      ? { ...user, identity: { ...before, refreshToken: undefined } }
      : undefined;
  }

  const withLatestGroups = async (): Promise<User> => {
    const identity = await party.withLatestClaims(refreshed.identity, refreshed.idToken);
    return { ...user, identity, groups: await groupsAfterRefresh(user.groups, [before, identity], config(), log) };
  };
  const done = new AbortController();
  const late = pause(MAX_CLAIMS_WAIT_MS, done.signal).then(() => Promise.reject(new Error("It took too long.")));
  try {
    return await Promise.race([withLatestGroups(), late]);
  } catch (error) {
    // The old refresh token is spent, so the new tokens must be kept whatever else fails.
    log.warn(`Could not read the groups of ${user.name} again; they stay as they are until the next refresh`, error);
    return { ...user, identity: refreshed.identity };
  } finally {
    done.abort();
  }
}
