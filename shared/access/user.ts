/** Who is asking. Plain data: it is stored with a login and with an instance. */
export interface User {
  name: string;
  /** Upper case. */
  groups: string[];
  /** Set for a visitor who has not signed in. */
  anonymous?: true;
  /** What the login method knows beyond name and groups, for expressions. Holds tokens: never log or send it. */
  identity?: Identity;
}

type Claims = Record<string, unknown>;

export type Identity =
  | {
      method: "openid";
      /** The ID token's claims merged with the userinfo's. */
      claims: Claims;
      idToken: { value: string; claims: Claims };
      userInfo?: Claims;
      accessToken?: string;
      /** Present when the access token is a JWT that was verified. */
      accessTokenClaims?: Claims;
      refreshToken?: string;
    }
  | { method: "saml"; nameId: string; issuer: string; attributes: Record<string, string[]> }
  | { method: "ldap"; dn: string }
  | { method: "webservice"; response: string | null };
