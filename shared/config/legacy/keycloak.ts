// Login methods that ShinyProxy once had.
import type { Settings } from "../schema/root.ts";

type ProxySettings = Settings["proxy"];

interface Login extends Pick<ProxySettings, "openid" | "keycloak"> {
  authentication: Exclude<ProxySettings["authentication"], "keycloak">;
}

/** Why a login method is refused, if it is one that used to exist. */
export function refusedLogin(method: string): string | undefined {
  const name = method.trim().toLowerCase();
  if (name !== "social" && name !== "kerberos") return undefined;
  return `${name} login is not supported. Use authentication: openid, with the provider's addresses under proxy.openid.`;
}

/** Keycloak is an OpenID Connect provider whose addresses follow from its server and realm. */
export function loginOf({ authentication, openid, keycloak }: ProxySettings): Login {
  if (authentication !== "keycloak") return { authentication, openid, keycloak: undefined };
  if (!keycloak) return { authentication: "openid", openid, keycloak };
  const server = keycloak.authServerUrl?.replace(/\/$/, "");
  const endpoints = `${server}/realms/${encodeURIComponent(keycloak.realm ?? "")}/protocol/openid-connect`;
  const roles = keycloak.useResourceRoleMappings ? `resource_access.${keycloak.resource}.roles` : "realm_access.roles";
  return {
    authentication: "openid",
    keycloak,
    openid: {
      ...openid,
      authUrl: `${endpoints}/auth`,
      tokenUrl: `${endpoints}/token`,
      jwksUrl: `${endpoints}/certs`,
      userinfoUrl: `${endpoints}/userinfo`,
      logoutUrl: `${endpoints}/logout?id_token_hint=#{oidcUser.idToken.tokenValue}`,
      clientId: keycloak.resource,
      clientSecret: keycloak.credentialsSecret,
      clientAuthenticationMethod: keycloak.credentialsSecret ? openid.clientAuthenticationMethod : "none",
      scopes: [...new Set(["profile", ...openid.scopes])],
      usernameAttribute: keycloak.nameAttribute,
      rolesClaim: roles,
    },
  };
}
