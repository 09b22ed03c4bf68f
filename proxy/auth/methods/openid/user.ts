import type { Config } from "../../../../shared/config/index.ts";
import type { OpenIdIdentity, User } from "../../../../shared/model/user.ts";
import { claimAt, groupsFrom, listIn, nameIn } from "../claims.ts";
import { LoginRefused } from "../failures.ts";
import { requiring } from "../settings.ts";
import { graphGroups } from "./graph.ts";
import type { RelyingParty } from "./relying-party.ts";

export async function userOf(identity: OpenIdIdentity, config: Config): Promise<User> {
  const name = nameOf(identity, config.openid);
  const groups = config.msGraph.clientId ? await groupsInGraph(identity, config.msGraph) : roles(identity, config);
  return { name, groups: groupsFrom(groups), identity };
}

function nameOf({ claims }: OpenIdIdentity, settings: Config["openid"]): string {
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
      "Have it verified, name users by another claim, or set proxy.openid.insecure-allow-unverified-email.",
    );
  }
  return name;
}

function roles(identity: OpenIdIdentity, { openid: { rolesClaim }, keycloak }: Config): string[] {
  // Keycloak puts roles in the access token alone, unless it is told otherwise.
  const sources = [identity.idToken.claims, identity.userInfo, keycloak && identity.accessTokenClaims];
  return rolesClaim ? sources.flatMap((claims) => listIn(claimAt(claims, rolesClaim))) : [];
}

function groupsInGraph({ idToken }: OpenIdIdentity, graph: Config["msGraph"]): Promise<string[]> {
  const objectId = nameIn(idToken.claims, "oid");
  if (objectId) return graphGroups(requiring(graph, "clientId", "clientSecret", "tokenUrl"), objectId);
  throw new LoginRefused(
    'The ID token has no claim "oid", by which Microsoft Graph finds the user\'s groups.',
    "Add profile to proxy.openid.scopes.",
  );
}

/** See `LoginMethod.refresh`. */
export async function refreshedUser(party: RelyingParty, user: User, config: () => Config): Promise<User | undefined> {
  if (user.identity?.method !== "openid") return user;
  const identity = await party.refresh(user.identity);
  if (identity) return { ...user, identity };
  if (!config().openid.ignoreSessionExpire) return undefined;
  return { ...user, identity: { ...user.identity, refreshToken: undefined } };
}
