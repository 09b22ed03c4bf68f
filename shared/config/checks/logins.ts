import { validatePassword, validateUserName } from "../../base/credential-limits.ts";
import { lowerCaseName } from "../../base/letter-case.ts";
import type { Binding } from "../bind/slot.ts";
import type { Config } from "../config.ts";
import { type Check, type Report, repeats } from "./report.ts";

const KEY = "proxy.authentication";

/** As they were written, even if one is no method. */
export function chosenLogins(binding: Binding): string[] {
  const chosen = binding.choicesOf(KEY);
  return chosen.length > 0 ? chosen : ["none"];
}

/** An issuer stands for three addresses, so one that has lost its value is the only fault. */
function providerKeys({ openid }: Config, report: Report): Record<string, string | undefined> {
  const { issuer, authUrl, tokenUrl, jwksUrl } = openid;
  if (issuer?.trim() || (authUrl && tokenUrl && jwksUrl)) return {};
  if (report.lostValue("proxy.openid.issuer")) return { "openid.issuer": issuer };
  return { "openid.auth-url": authUrl, "openid.token-url": tokenUrl, "openid.jwks-url": jwksUrl };
}

/** The keys that a login method cannot do without, and their values. */
function requiredKeys(config: Config, method: string, report: Report): Record<string, string | undefined> {
  const { keycloak, openid, msGraph, saml, ldap, webservice } = config;
  switch (method) {
    case "keycloak":
      return {
        "keycloak.auth-server-url": keycloak?.authServerUrl,
        "keycloak.realm": keycloak?.realm,
        "keycloak.resource": keycloak?.resource,
      };
    case "openid":
      return {
        ...providerKeys(config, report),
        "openid.client-id": openid.clientId,
        ...(msGraph.clientId && {
          "ms-graph.client-secret": msGraph.clientSecret,
          "ms-graph.token-url": msGraph.tokenUrl,
        }),
      };
    case "saml":
      return {
        "saml.idp-metadata-url": saml.idpMetadataUrl,
        "saml.app-entity-id": saml.appEntityId,
        "saml.app-base-url": saml.appBaseUrl,
      };
    case "ldap":
      return ldap.length === 0
        ? { "ldap.url": undefined }
        : Object.fromEntries(ldap.map(({ url }, index) => [`ldap[${index}].url`, url]));
    case "webservice":
      return {
        "webservice.authentication-url": webservice.authenticationUrl,
        "webservice.authentication-request-body": webservice.authenticationRequestBody,
      };
    default:
      return {};
  }
}

function checkCombination(chosen: string[], report: Report): void {
  if (report.isSet(KEY) && chosen.length === 0) {
    report.error(KEY, "This is empty. Name a login method, or write none to let everyone in.");
  }
  if (chosen.includes("none") && new Set(chosen).size > 1) {
    report.error(KEY, "none cannot stand beside a login method. Remove it, and mark apps for visitors public: true.");
  }
  if (chosen.includes("keycloak") && chosen.includes("openid")) {
    report.error(KEY, "keycloak is another way to set up openid, and there is one OpenID provider. Keep one of them.");
  }
  for (const { value } of repeats(chosen)) report.warn(KEY, `${value} is listed twice. Remove one.`);
}

export const checkLogin: Check = (config, report) => {
  const chosen = report.binding.choicesOf(KEY);
  checkCombination(chosen, report);
  for (const [key, value] of [...new Set(chosen)].flatMap((method) =>
    Object.entries(requiredKeys(config, method, report)),
  )) {
    if (!value?.trim()) report.error(`proxy.${key}`, `This is needed for ${/^[\w-]+/.exec(key)?.[0]} login.`);
  }
  if (config.keycloak) {
    const callback = `${config.contextPath}/sso/login`;
    report.breaks(KEY, `keycloak is served by OpenID Connect. Its client must allow redirects to ${callback}.`);
  }
  const { jwksUrl, resourceId } = config.oauth2;
  const absent = `proxy.oauth2.${jwksUrl ? "resource-id" : "jwks-url"}`;
  if (Boolean(jwksUrl) !== Boolean(resourceId))
    report.breaks(
      report.lostValue(absent) ? absent : "proxy.oauth2",
      "Bearer tokens are refused unless both jwks-url and resource-id are set.",
    );
};

export function checkUsers(users: Config["users"], report: Report): void {
  if (users.length === 0) report.breaks("proxy.users", "Nobody can sign in until a user is listed here.");
  for (const { index } of repeats(users.map(({ name }) => lowerCaseName(name)))) {
    report.warn(`proxy.users[${index}].name`, "An earlier user has this name, so this entry is left out.");
  }
  for (const [index, { name, password }] of users.entries()) {
    for (const [key, fault] of Object.entries({
      name: validateUserName(name),
      password: validatePassword(password ?? ""),
    })) {
      if (fault)
        report.breaks(`proxy.users[${index}].${key}`, `${fault} Until it is shorter, this user cannot sign in.`);
    }
    if (!password) report.breaks(`proxy.users[${index}].password`, "Without a password this user cannot sign in.");
  }
}
