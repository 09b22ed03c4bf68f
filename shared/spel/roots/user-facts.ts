type Claims = Record<string, unknown>;

/** What expressions can see of a login, by its method. */
export type IdentityFacts =
  | {
      method: "openid";
      claims: Claims;
      idToken: { value: string; claims: Claims };
      userInfo?: Claims;
      accessToken?: string;
      accessTokenClaims?: Claims;
      refreshToken?: string;
    }
  | { method: "saml"; nameId: string; issuer: string; attributes: Record<string, string[]> }
  | { method: "ldap"; dn: string }
  | { method: "webservice"; response: string | null };

/** What expressions can see of a user. */
export interface UserFacts {
  name: string;
  groups: string[];
  anonymous?: true;
  identity?: IdentityFacts;
}
