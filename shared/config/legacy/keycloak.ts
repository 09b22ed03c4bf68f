// Login methods that ShinyProxy once had.
import type { Settings } from "../schema/root.ts";

type ProxySettings = Settings["proxy"];

export type LoginMethodName = Exclude<ProxySettings["authentication"][number], "keycloak">;

interface Login extends Pick<ProxySettings, "openid" | "keycloak"> {
  authentication: LoginMethodName;
  loginMethods: LoginMethodName[];
}

/** Why a login method is refused, if it is one that used to exist. */
export function refusedLogin(method: string): string | undefined {
  const name = method.trim().toLowerCase();
  if (name !== "social" && name !== "kerberos") return undefined;
  return `${name} login is not supported. Use authentication: openid, with the provider's addresses under proxy.openid.`;
}

/** Keycloak is an OpenID Connect provider whose addresses follow from its server and realm. */
export function loginOf({ authentication, openid, keycloak }: ProxySettings): Login {
  // A faulty item is empty here.
  const named = new Set(authentication.filter(Boolean).map((name) => (name === "keycloak" ? "openid" : name)));
  const [first = "none", ...others] = named;
  const methods = { authentication: first, loginMethods: [first, ...others] };
  if (!authentication.includes("keycloak") || !keycloak) return { ...methods, openid, keycloak: undefined };
  const server = keycloak.authServerUrl?.replace(/\/$/, "");
  const endpoints = `${server}/realms/${encodeURIComponent(keycloak.realm ?? "")}/protocol/openid-connect`;
  const roles = keycloak.useResourceRoleMappings ? `resource_access.${keycloak.resource}.roles` : "realm_access.roles";
  return {
    ...methods,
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
