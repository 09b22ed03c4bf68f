import { digest } from "../../shared/base/digest.ts";
import type { Config } from "../../shared/config/index.ts";
import type { User, UserMethod } from "../../shared/model/user.ts";

/** Copies of one directory share its base DN, so they can come and go. */
function directoryAt({ url = "" }: Config["ldap"][number]): string {
  return (/^\w+:\/\/[^/]*\/(.+)/.exec(url)?.[1] ?? url).toLowerCase();
}

/** The settings that decide which person a name stands for. Secrets, scopes and group rules do not. */
function namingOf({ openid, saml, ldap, webservice, customHeader }: Config, method: UserMethod): unknown[] {
  switch (method) {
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
export const authorityOf = (config: Config, method: UserMethod = config.authentication): string =>
  digest(JSON.stringify([method, ...namingOf(config, method)])).slice(0, 32);

const methodsByAuthority = new WeakMap<Config, Map<string | undefined, UserMethod>>();

/** The method whose authority this is. Undefined when the configuration has it no more. */
export function methodWith(config: Config, authority: string | undefined): UserMethod | undefined {
  let methods = methodsByAuthority.get(config);
  if (!methods) {
    const all: UserMethod[] = [...config.loginMethods, "service"];
    methods = new Map(all.map((method) => [authorityOf(config, method), method]));
    methodsByAuthority.set(config, methods);
  }
  return methods.get(authority);
}

export const methodOf = (config: Config, user: User): UserMethod =>
  user.method ?? user.identity?.method ?? config.authentication;

/** The authority that vouches for this user. */
export const authorityFor = (config: Config, user: User): string => authorityOf(config, methodOf(config, user));

export const takesTokens = ({ oauth2 }: Config): boolean => Boolean(oauth2.jwksUrl && oauth2.resourceId);
