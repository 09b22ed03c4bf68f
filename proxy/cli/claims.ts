import { BerthError } from "../../shared/base/errors.ts";
import { isRecord } from "../../shared/base/is-record.ts";
import type { Config } from "../../shared/config/index.ts";
import type { User } from "../../shared/model/user.ts";
import { claimAt, groupsFrom, listIn } from "../auth/methods/claims.ts";

/** The login that the configured method would make of these claims. Its tokens are made up. */
export function loginFrom(claims: unknown, name: string, config: Config): Pick<User, "identity" | "groups"> {
  if (!isRecord(claims)) throw invalidClaims("The claims must be one JSON object.");
  const groupsAt = (claim: string | undefined, prefix?: RegExp): string[] =>
    groupsFrom(claim ? listIn(claimAt(claims, claim)) : [], prefix);
  // Of several methods, the first whose users have claims.
  const method = config.loginMethods.find((each) => each !== "simple" && each !== "customHeader");
  switch (method) {
    case "openid": {
      const idToken = { value: "made-up-id-token", claims };
      const tokens = { idToken, accessToken: "made-up-access-token", refreshToken: "made-up-refresh-token" };
      const identity = { method, claims, userInfo: claims, accessTokenClaims: claims, ...tokens };
      return { identity, groups: groupsAt(config.openid.rolesClaim) };
    }
    case "saml": {
      const attributes = Object.fromEntries(
        Object.entries(claims).map(([attribute, values]) => [attribute, [values].flat().map(String)]),
      );
      return {
        identity: { method, nameId: name, issuer: "", attributes },
        groups: groupsAt(config.saml.rolesAttribute, /^ROLE_/),
      };
    }
    case "ldap":
      return { identity: { method, dn: String(claims.dn ?? "") }, groups: [] };
    case "webservice":
      return { identity: { method, response: JSON.stringify(claims) }, groups: [] };
    default:
      throw invalidClaims(
        `With authentication ${config.loginMethods.join(", ")}, users have no claims. Leave out --claims.`,
      );
  }
}

const invalidClaims = (message: string): BerthError => new BerthError({ code: "invalid_claims", message });
