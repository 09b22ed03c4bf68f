import { describe, expect, it } from "vitest";
import { createRoots, evaluateToList, evaluateToString } from "../../../shared/spel/index.ts";
import { roots, signedInWith, sources } from "./fixtures.ts";

const saml = signedInWith({
  method: "saml",
  nameId: "ada-1",
  issuer: "https://idp.example.org",
  attributes: { mail: ["a@example.org", "b@example.org"] },
});
const ldap = signedInWith({ method: "ldap", dn: "uid=ada,dc=example" });
const webService = signedInWith({ method: "webservice", response: '{"data":{"uuid":"u1","groups":["a","b"],"n":3}}' });

describe.each([
  [
    "the instance and the app",
    roots,
    {
      "proxy.UserId": "Ada.King@example.org",
      "proxy.createdTimestamp + 1": "1700000000001",
      "proxy.getRuntimeValue('SHINYPROXY_PUBLIC_PATH').replaceFirst('/$','')": "/app_proxy/i-1",
      "proxy.getRuntimeValue('SHINYPROXY_TRACK_APP_URL')": "false",
      "proxy.getRuntimeObject('SHINYPROXY_HEARTBEAT_TIMEOUT') * 100000": "6000000000",
      "proxy.getRuntimeValue('SHINYPROXY_PARAMETERS')": '{"backendValues":{"memory":"8"},"valueSetName":null}',
      "proxy.getRuntimeObject('SHINYPROXY_PARAMETERS').getValue('memory')": "8",
      "proxy.getRuntimeValueOrDefault('constructor', 'none')": "none",
      "proxy.containers[0].getRuntimeValue('SHINYPROXY_PORT_MAPPINGS')":
        '[{"name":"default","port":8080,"targetPath":""}]',
      "proxySpec.displayName + '@' + serverName": "Notes@apps.example.org",
      "containerSpec.image": "notes:2",
      "containerSpec.image.originalValue": "notes:#{1 + 1}",
      "containerSpec.network.getValueOrDefault('bridge')": "bridge",
      "proxySpec.containerSpecs[0].portMapping[0].port": "8080",
      "@userService.currentUserId": "Ada.King@example.org",
      "@userService.currentAuth.principal.email": "ada@example.org",
      "authentication.authorities.![authority]": "[ROLE_SCIENTISTS, ROLE_COMMON, ROLE_LAB_RED]",
    },
  ],
  [
    "OpenID Connect",
    roots,
    {
      "oidcUser.attributes.sub": "77f0",
      "oidcUser.preferredUsername": "ada",
      "oidcUser.idToken.tokenValue": "id.token",
      "oidcUser.idToken.expiresAt": "2027-01-15T08:00:00Z",
      "oidcUser.audience": "[berth]",
      "oidcUser.accessTokenAsJwt.claims": "{sub=77f0, scope=openid}",
      "oidcUser.getClaimAsStringList('email')": "[ada@example.org]",
      "toList(oidcUser.attributes['specialization'])": "[oncology, pediatrics]",
      "isOneOfIgnoreCase(oidcUser.attributes['function'], 'x', ' PHARMACIST')": "true",
      "samlCredential == null and ldapUser == null": "true",
    },
  ],
  [
    "the old Keycloak login",
    roots,
    {
      "keycloakUser.keycloakSecurityContext.realm": "lab",
      "keycloakUser.keycloakSecurityContext.tokenString": "access.token",
      "keycloakUser.keycloakSecurityContext.idTokenString": "id.token",
      "keycloakUser.keycloakSecurityContext.refreshToken": "refresh-token",
      "keycloakUser.keycloakSecurityContext.token.email": "ada@example.org",
      "keycloakUser.keycloakSecurityContext.token.birthdate": "1815-12-10",
      "keycloakUser.keycloakSecurityContext.token.emailVerified": "true",
      "keycloakUser.keycloakSecurityContext.token.realmAccess.isUserInRole('analyst')": "true",
    },
  ],
  [
    "SAML",
    saml,
    {
      "samlCredential.nameId + samlCredential.nameID": "ada-1ada-1",
      "samlCredential.remoteEntityID": "https://idp.example.org",
      "samlCredential.getAttributeAsString('mail')": "a@example.org",
      "samlCredential.getAttribute('mail')": "[a@example.org, b@example.org]",
      "samlCredential.getFirstAttribute('toString')": "",
    },
  ],
  ["LDAP", ldap, { "ldapUser.dn": "uid=ada,dc=example" }],
  [
    "a web service",
    webService,
    {
      "webServiceUser.jsonResponse.get('data').get('uuid')": '"u1"',
      "webServiceUser.jsonResponse.at('/data/groups/1').asText()": "b",
      "webServiceUser.jsonResponse.findValue('n').asInt() + 1": "4",
      "webServiceUser.jsonResponse.path('x').path('y').missingNode": "true",
    },
  ],
  ["a usage event", createRoots({ event: { specId: "notes" } }), { "event.specId + userId": "notesnull" }],
])("%s", (_, given, rows) => {
  it.each(Object.entries(rows))("%s", (expression, expected) => {
    expect(evaluateToString(`#{${expression}}`, given)).toBe(expected);
  });
});

it("gives a JSON array's items without quotes", () => {
  expect(evaluateToList("#{json.get('groups')}", createRoots({ json: { groups: ["a", 1] } }))).toEqual(["a", "1"]);
});

it("refuses a setting that has not been resolved", () => {
  for (const resolvedApp of [undefined, sources.app]) {
    const early = createRoots({ ...sources, resolvedApp });
    expect(() => evaluateToString("#{containerSpec.image}", early)).toThrow("containerImage has not been resolved");
  }
});
