// Login settings that are present, and cannot work.
import { isIP } from "node:net";
import type { Config } from "../config.ts";
import { namingAttributeOf } from "../ldap-names.ts";
import { PASSWORD_HASH } from "../password-hash.ts";
import type { Check, Report } from "./report.ts";

function checkAddresses({ openid, msGraph, saml, webservice, oauth2, keycloak }: Config, report: Report): void {
  const addresses = {
    "keycloak.auth-server-url": keycloak?.authServerUrl,
    "openid.auth-url": !keycloak && openid.authUrl,
    "openid.token-url": !keycloak && openid.tokenUrl,
    "openid.jwks-url": !keycloak && openid.jwksUrl,
    "openid.userinfo-url": !keycloak && openid.userinfoUrl,
    "ms-graph.token-url": msGraph.tokenUrl,
    "saml.app-base-url": saml.appBaseUrl,
    "webservice.authentication-url": webservice.authenticationUrl,
    "oauth2.jwks-url": oauth2.jwksUrl,
  };
  for (const [key, url] of Object.entries(addresses)) {
    if (url && !/^https?:$/.test(URL.parse(url)?.protocol ?? "")) {
      report.error(`proxy.${key}`, "This must be a URL that starts with http:// or https://.");
    }
  }
}

function checkDirectories({ ldap }: Config, report: Report): void {
  for (const [index, server] of ldap.entries()) {
    const { url, userDnPattern, userSearchFilter, starttls, clientCertFile, clientKeyFile } = server;
    const key = `proxy.ldap[${index}]`;
    // Such a key is the cause of what the others then seem to lack.
    const lost = (...names: string[]): string | undefined =>
      names.map((name) => `${key}.${name}`).find((each) => report.lostValue(each));
    if (url && !/^ldaps?:$/.test(URL.parse(url)?.protocol ?? "")) {
      report.error(
        `${key}.url`,
        "This must be one URL that starts with ldap:// or ldaps://. For several, make proxy.ldap a list.",
      );
    }
    if (url && !userDnPattern && !userSearchFilter) {
      const cause = lost("user-dn-pattern", "user-search-filter");
      if (cause) report.breaks(cause, "Nobody can sign in here without it.");
      else report.breaks(`${key}.user-dn-pattern`, "Nobody can sign in here until this or user-search-filter is set.");
    }
    for (const [name, template] of Object.entries({
      "user-dn-pattern": userDnPattern,
      "user-search-filter": userSearchFilter,
    })) {
      if (template && !template.includes("{0}")) report.error(`${key}.${name}`, "This needs {0} where the name goes.");
    }
    const naming = !server.usernameAttribute && namingAttributeOf(server);
    if (naming) {
      report.breaks(
        `${key}.user-search-filter`,
        `Users can sign in by several attributes, and are always named by their ${naming}. ` +
          "Set username-attribute to confirm that, or to choose another.",
      );
    }
    if (starttls === "external" && !(clientCertFile && clientKeyFile)) {
      report.error(
        lost("client-cert-file", "client-key-file") ?? `${key}.starttls`,
        "external needs client-cert-file and client-key-file.",
      );
    }
  }
}

function checkPeers({ customHeader: { trustedPeers } }: Config, report: Report): void {
  for (const range of trustedPeers) {
    // It is in the default, and Node's pattern for IPv6 takes 5 ms of a start to compile.
    if (range === "::1") continue;
    const [, address = "", bits = "0"] = /^([^/]+)(?:\/(\d+))?$/.exec(range) ?? [];
    if (!isIP(address) || Number(bits) > (isIP(address) === 4 ? 32 : 128)) {
      report.error(
        "proxy.custom-header.trusted-peers",
        `"${range}" is not an IP address or a range such as 10.0.0.0/24.`,
      );
    }
  }
}

export const checkLoginSettings: Check = (config, report) => {
  checkAddresses(config, report);
  checkDirectories(config, report);
  checkPeers(config, report);
  for (const [index, { password }] of config.users.entries()) {
    if (password?.startsWith("scrypt:") && !PASSWORD_HASH.test(password)) {
      report.error(
        `proxy.users[${index}].password`,
        "This hash is not whole. Make it again with `berth hash-password`.",
      );
    }
  }
  if (config.authentication === "customHeader" && !report.isSet("proxy.custom-header.trusted-peers")) {
    report.breaks(
      "proxy.authentication",
      "Only a proxy on this machine is trusted until proxy.custom-header.trusted-peers is set.",
    );
  }
  if (config.keycloak?.nameAttribute === "name") {
    report.warn(
      "proxy.keycloak.name-attribute",
      "Users can usually edit the claim `name`, and so become someone else. Prefer preferred_username.",
    );
  }
  if (config.oauth2.jwksUrl && !config.oauth2.issuer) {
    report.warn("proxy.oauth2", "Set issuer too: some providers sign every tenant's tokens with the same keys.");
  }
};
