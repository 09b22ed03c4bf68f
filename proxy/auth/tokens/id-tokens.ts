import type { JWTVerifyResult } from "jose";

/** By RFC 9068, or in the way of Keycloak, Cognito, Entra ID, Okta or Auth0. */
function saysItIsAnAccessToken({ payload, protectedHeader }: JWTVerifyResult): boolean {
  if (/^(application\/)?at\+jwt$/i.test(protectedHeader.typ ?? "")) return true;
  if (payload.typ === "Bearer" || payload.token_use === "access") return true;
  return ["scope", "scp", "azpacr", "appidacr", "gty"].some((claim) => claim in payload);
}

/** No one claim marks an ID token with every provider. `clientId` is that of Berth's own login. */
export function isIdToken(token: JWTVerifyResult, clientId: string | undefined): boolean {
  const { payload } = token;
  const has = (...claims: string[]): boolean => claims.some((claim) => claim in payload);
  if (payload.token_use === "id" || payload.typ === "ID" || has("at_hash", "c_hash", "s_hash")) return true;
  if (saysItIsAnAccessToken(token)) return false;
  const isForTheLogin = clientId !== undefined && [payload.aud].flat().includes(clientId);
  return has("nonce") || (isForTheLogin && has("auth_time", "sid", "amr", "acr"));
}

/** A logout token or a refresh token, which a provider signs with the same keys. */
export const grantsNoAccess = ({ payload, protectedHeader }: JWTVerifyResult): boolean =>
  /^(application\/)?(logout|secevent)\+jwt$/i.test(protectedHeader.typ ?? "") ||
  Object.hasOwn(Object(payload.events), "http://schemas.openid.net/event/backchannel-logout") ||
  ["Logout", "Refresh", "Offline"].includes(String(payload.typ));
