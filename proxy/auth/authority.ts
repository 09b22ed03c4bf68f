import { digest } from "../../shared/base/digest.ts";
import type { Config } from "../../shared/config/index.ts";

/** Copies of one directory share its base DN, so they can come and go. */
function directoryAt({ url = "" }: Config["ldap"][number]): string {
  return (/^\w+:\/\/[^/]*\/(.+)/.exec(url)?.[1] ?? url).toLowerCase();
}

/** The settings that decide which person a name stands for. Secrets, scopes and group rules do not. */
function namingOf({ authentication, openid, saml, ldap, webservice, customHeader }: Config): unknown[] {
  switch (authentication) {
    case "openid":
      // Adding `issuer` to explicit addresses changes nobody.
      return [openid.tokenUrl || openid.issuer, openid.usernameAttribute];
    case "saml":
      return [saml.idpMetadataUrl, saml.nameAttribute.toLowerCase()];
    case "ldap":
      return [...new Set(ldap.map(directoryAt))].sort();
    case "webservice":
      return [webservice.authenticationUrl];
    case "customHeader":
      return [customHeader.usernameHeaderName.toLowerCase()];
    default:
      return [];
  }
}

/** Stands for whoever vouches for names. Under another authority the same name can be another person. */
export const authorityOf = (config: Config): string =>
  digest(JSON.stringify([config.authentication, ...namingOf(config)])).slice(0, 32);
