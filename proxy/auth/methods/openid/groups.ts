import type { Logger } from "../../../../shared/base/log/logger.ts";
import { warnOccasionally } from "../../../../shared/base/log/rate-limited.ts";
import type { Config } from "../../../../shared/config/index.ts";
import type { OpenIdIdentity } from "../../../../shared/model/user.ts";
import { claimAt, groupsFrom, listIn, nameIn } from "../claims.ts";
import { LoginRefused } from "../failures.ts";
import { requiring } from "../settings.ts";
import { graphGroups } from "./graph.ts";

/** Where the roles claim may be. One that the provider did not send is undefined. */
function sourcesIn({ idToken, userInfo, accessTokenClaims }: OpenIdIdentity, { keycloak }: Config): unknown[] {
  // Keycloak puts roles in the access token alone, unless it is told otherwise.
  return [idToken.claims, userInfo, keycloak && accessTokenClaims];
}

const rolesIn = (sources: unknown[], { openid: { rolesClaim } }: Config): string[] =>
  groupsFrom(rolesClaim ? sources.flatMap((claims) => listIn(claimAt(claims, rolesClaim))) : []);

const hasRolesClaim = (identity: OpenIdIdentity, config: Config): boolean =>
  sourcesIn(identity, config).some((claims) => claimAt(claims, config.openid.rolesClaim ?? "") !== undefined);

export async function groupsOf(identity: OpenIdIdentity, config: Config, log: Logger): Promise<string[]> {
  if (!config.msGraph.clientId) {
    warnOfAbsentClaim(identity, config, log);
    return rolesIn(sourcesIn(identity, config), config);
  }
  const objectId = nameIn(identity.idToken.claims, "oid");
  if (!objectId) {
    throw new LoginRefused(
      'The ID token has no claim "oid", by which Microsoft Graph finds the user\'s groups.',
      "Add profile to proxy.openid.scopes.",
    );
  }
  return groupsFrom(
    await graphGroups(requiring(config.msGraph, "clientId", "clientSecret", "tokenUrl"), objectId, log),
  );
}

/**
 * A refresh need not renew every source. One that is old adds nothing, and keeps only the groups that the login still
 * holds and that no renewed source has dropped.
 */
export async function groupsAfterRefresh(
  held: string[],
  [before, after]: [OpenIdIdentity, OpenIdIdentity],
  config: Config,
  log: Logger,
): Promise<string[]> {
  if (config.msGraph.clientId) return groupsOf(after, config, log);
  if (hasRolesClaim(before, config)) warnOfAbsentClaim(after, config, log);
  const [earlier, latest] = [sourcesIn(before, config), sourcesIn(after, config)];
  const isRenewed = (_: unknown, index: number): boolean => earlier[index] !== latest[index];
  const replaced = new Set(rolesIn(earlier.filter(isRenewed), config));
  const old = earlier.filter((source) => latest.includes(source));
  const kept = rolesIn(old, config).filter((group) => held.includes(group) && !replaced.has(group));
  return [...new Set([...rolesIn(latest.filter(isRenewed), config), ...kept])];
}

function warnOfAbsentClaim(identity: OpenIdIdentity, config: Config, log: Logger): void {
  const { rolesClaim, usernameAttribute } = config.openid;
  if (!rolesClaim || hasRolesClaim(identity, config)) return;
  const cure = cureForAbsent(rolesClaim, identity);
  const name = JSON.stringify(nameIn(identity.claims, usernameAttribute));
  const fault = `The provider sent no claim "${rolesClaim}" for ${name}, who is therefore in no group.`;
  warnOccasionally(log, cure, `${fault} ${cure}`);
}

function cureForAbsent(claim: string, { claims, accessTokenClaims }: OpenIdIdentity): string {
  if (claimAt(claims._claim_names, claim) !== undefined || (claim === "groups" && claims.hasgroups)) {
    return "They are in more groups than Entra ID puts in a token. Set proxy.ms-graph, or send only the groups that are assigned to the application.";
  }
  if (claimAt(accessTokenClaims, claim) !== undefined) {
    return 'It is only in the access token. Have the provider add it to the ID token: in Keycloak, turn on "Add to ID token" in its mapper.';
  }
  return `If they should be in one, check proxy.openid.roles-claim and proxy.openid.scopes. It sent: ${Object.keys(claims).join(", ")}.`;
}
