import { isRecord } from "../../base/is-record.ts";
import { fail } from "../errors.ts";
import { includes } from "../java/collections.ts";
import { methods } from "../java/signatures.ts";
import { Text } from "../java/text.ts";
import { Collection, fromPlain, type JavaObject, type Value } from "../java/values.ts";
import { getters, own, userBean } from "./bean.ts";
import { type Claims, claimMethods } from "./claims.ts";
import { JsonNode } from "./json.ts";
import type { IdentityFacts, UserFacts } from "./user-facts.ts";

type IdentityOf<Method> = Extract<IdentityFacts, { method: Method }>;

function authorities(names: string[]): JavaObject[] {
  return names.map((authority) => userBean("GrantedAuthority", authority, { authority }));
}

const roles = ({ groups }: UserFacts): JavaObject[] => authorities(groups.map((group) => `ROLE_${group}`));

function jwtHeader(token: string): unknown {
  return parseJson(Buffer.from(token.split(".")[0] ?? "", "base64url").toString()) ?? {};
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function token(type: string, tokenValue: string, claims: Claims): JavaObject {
  return userBean(
    type,
    type,
    { tokenValue, headers: () => jwtHeader(tokenValue), id: claims.jti },
    claimMethods(claims),
  );
}

export function oidcUser({ name }: UserFacts, identity: IdentityOf<"openid">): JavaObject {
  const { claims, idToken, userInfo, accessToken, accessTokenClaims, refreshToken } = identity;
  const properties = {
    name,
    attributes: claims,
    accessToken,
    refreshToken,
    authorities: () => authorities(["OIDC_USER"]),
    idToken: () => token("OidcIdToken", idToken.value, idToken.claims),
    userInfo: () => userInfo && userBean("OidcUserInfo", "OidcUserInfo", {}, claimMethods(userInfo)),
    accessTokenAsJwt: () =>
      accessToken && token("Jwt", accessToken, accessTokenClaims ?? fail("The access token is not a verified JWT.")),
  };
  return userBean("OidcUser", name, properties, {
    ...claimMethods(claims),
    ...methods({ "getAttribute(string)": (key) => fromPlain(own(claims, key), true) }),
  });
}

function keycloakAccess(access: unknown): JavaObject | null {
  if (!isRecord(access)) return null;
  const names = Array.isArray(access.roles) ? access.roles : [];
  const items = names.map((role) => fromPlain(role, true));
  const table = methods({
    "getRoles()": () => new Collection(items, "Set"),
    "isUserInRole(any)": (role) => includes(items, role),
  });
  return userBean("Access", "Access", {}, table);
}

function keycloakToken(claims: Claims): JavaObject {
  const clients = isRecord(claims.resource_access) ? claims.resource_access : {};
  const properties = {
    name: claims.name,
    id: claims.jti,
    issuedFor: claims.azp,
    zoneinfo: claims.zoneinfo,
    otherClaims: claims,
    realmAccess: () => keycloakAccess(claims.realm_access),
    resourceAccess: () =>
      Object.fromEntries(Object.entries(clients).map(([id, access]) => [id, keycloakAccess(access)])),
  };
  return userBean("AccessToken", "AccessToken", properties, {
    ...claimMethods(claims),
    ...methods({ "getResourceAccess(string)": (client) => keycloakAccess(own(clients, client)) }),
  });
}

/** The shape that ShinyProxy 2's Keycloak login gave, filled from OpenID Connect. */
export function keycloakUser({ name }: UserFacts, identity: IdentityOf<"openid">): JavaObject {
  const { claims, idToken, accessToken, accessTokenClaims, refreshToken } = identity;
  const keycloakSecurityContext = userBean("KeycloakSecurityContext", "KeycloakSecurityContext", {
    realm: /\/realms\/([^/]+)/.exec(String(claims.iss ?? idToken.claims.iss))?.[1],
    tokenString: accessToken,
    idTokenString: idToken.value,
    refreshToken,
    token: () => keycloakToken({ ...claims, ...accessTokenClaims }),
    idToken: () => keycloakToken(idToken.claims),
  });
  return userBean("KeycloakPrincipal", name, { name, keycloakSecurityContext });
}

export function samlCredential({ name }: UserFacts, { nameId, issuer, attributes }: IdentityOf<"saml">): JavaObject {
  const first = (key: string): Value => fromPlain(own(attributes, key)?.[0], true);
  const properties = {
    name,
    nameId,
    attributes,
    remoteEntityID: issuer,
    nameID: nameId,
  };
  const table = methods({
    "getAttribute(string)": (key) => fromPlain(own(attributes, key), true),
    "getFirstAttribute(string)": first,
    "getAttributeAsString(string)": first,
    "getAttributeAsStringArray(string)": (key) => {
      const values = own(attributes, key);
      return (
        values &&
        new Collection(
          values.map((value) => Text.of(value, true)),
          "Array",
        )
      );
    },
  });
  return userBean("SamlCredential", name, properties, table);
}

const ACCOUNT_FLAGS = {
  "isEnabled()": () => true,
  "isAccountNonExpired()": () => true,
  "isAccountNonLocked()": () => true,
  "isCredentialsNonExpired()": () => true,
};

export function ldapUser(user: UserFacts, { dn }: IdentityOf<"ldap">): JavaObject {
  return userBean("LdapUser", user.name, { dn, username: user.name, authorities: () => roles(user) }, ACCOUNT_FLAGS);
}

export function webServiceUser(user: UserFacts, { response }: IdentityOf<"webservice">): JavaObject {
  const jsonResponse = (): JsonNode | null => {
    const data = parseJson(response ?? "");
    return data === undefined ? null : new JsonNode(data);
  };
  const properties = { username: user.name, response, jsonResponse, authorities: () => roles(user) };
  return userBean("WebServiceUser", user.name, properties, ACCOUNT_FLAGS);
}

export function authentication(user: UserFacts, principal: () => Value): JavaObject {
  const properties = { name: user.name, authorities: () => roles(user) };
  return userBean("Authentication", user.name, properties, {
    "isAuthenticated()": () => !user.anonymous,
    "getPrincipal()": () => principal() ?? userBean("User", user.name, { ...properties, username: user.name }),
  });
}

export function userService(user: UserFacts | undefined, currentAuth: () => Value): JavaObject {
  return userBean(
    "UserService",
    "UserService",
    { currentUserId: user?.name },
    {
      ...getters({ groups: user?.groups ?? [] }, true),
      "getCurrentAuth()": currentAuth,
    },
  );
}
