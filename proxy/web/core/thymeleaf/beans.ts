// The parts of Spring that templates reach for: the request, the user, and a few settings.
import type { Config } from "../../../../shared/config/index.ts";
import type { User } from "../../../../shared/model/user.ts";
import { readProperty } from "../../../../shared/spel/java/members.ts";
import { methods } from "../../../../shared/spel/java/signatures.ts";
import { fromPlain, JavaMap, JavaObject, type Value } from "../../../../shared/spel/java/values.ts";
import { bean, own, userBean } from "../../../../shared/spel/roots/bean.ts";
import { createRoots, type Roots } from "../../../../shared/spel/roots/roots.ts";

export interface PageRequest {
  method: string;
  /** As the browser has it. */
  url: URL;
  address: string;
  header(name: string): string | undefined;
}

/** The others can carry credentials. */
const SHOWN_HEADERS = /^(accept(-language)?|host|referer|user-agent|x-forwarded-(for|host|proto))$/i;

export const authoritiesOf = (user: User | undefined): string[] =>
  user && !user.anonymous ? user.groups.map((group) => `ROLE_${group}`) : ["ROLE_ANONYMOUS"];

export function requestBean({ method, url, address, header }: PageRequest, config: Config, user?: User): JavaObject {
  const name = user?.anonymous ? undefined : user?.name;
  const scheme = url.protocol.slice(0, -1);
  const properties = {
    method,
    scheme,
    serverName: url.hostname,
    serverPort: Number(url.port || (scheme === "https" ? 443 : 80)),
    requestURI: url.pathname,
    requestURL: url.origin + url.pathname,
    servletPath: url.pathname.slice(config.contextPath.length),
    queryString: url.search.slice(1) || undefined,
    remoteAddr: address,
    remoteUser: name,
    userPrincipal: () => name && userBean("Principal", name, { name }),
  };
  const table = methods({
    "getContextPath()": () => fromPlain(config.contextPath),
    "isSecure()": () => scheme === "https",
    "getParameter(string)": (key) => fromPlain(url.searchParams.get(key), true),
    "getHeader(string)": (key) => fromPlain(SHOWN_HEADERS.test(key) ? header(key) : null, true),
    "getAttribute(string)": () => null,
    "isUserInRole(string)": (role) => authoritiesOf(user).includes(role.replace(/^(ROLE_)?/, "ROLE_")),
  });
  return userBean("HttpServletRequest", "HttpServletRequest", properties, table);
}

/** Each entry is a list that prints as its only item. */
export function queryMap(query: URLSearchParams): JavaMap {
  const valuesOf = (key: string): JavaObject => {
    const values = query.getAll(key);
    const table = methods({ "size()": () => values.length, "get(int)": (index) => fromPlain(values[index], true) });
    return userBean(
      "RequestParameterValues",
      values.length > 1 ? `[${values.join(", ")}]` : values.join(),
      { ...values },
      table,
    );
  };
  return new JavaMap([...new Set(query.keys())].map((key) => [fromPlain(key, true), valuesOf(key)]));
}

/** Claims are there to be shown. Tokens are not, since an app's script can read the portal's pages. */
function rootsOf(user: User | undefined): Roots {
  if (!user) return createRoots({ user: { name: "anonymousUser", groups: [], anonymous: true } });
  const { identity } = user;
  if (identity?.method === "webservice")
    return createRoots({ user: { ...user, identity: { ...identity, response: null } } });
  if (identity?.method !== "openid") return createRoots({ user });
  const { claims, userInfo, idToken } = identity;
  return createRoots({
    user: { ...user, identity: { method: "openid", claims, userInfo, idToken: { value: "", claims: idToken.claims } } },
  });
}

export const authenticationBean = (user: User | undefined): Value => readProperty(rootsOf(user).root, "authentication");

export function userServiceBean(user: User | undefined, isAdmin: boolean): JavaObject {
  const table = methods({ "isAdmin()": () => isAdmin, "isAdmin(any)": () => isAdmin });
  return new JavaObject("UserService", { ...rootsOf(user).userService().methods, ...table });
}

export const backendBean = ({ authentication }: Config, logoutURL: string): JavaObject =>
  bean(
    "AuthenticationBackend",
    { name: authentication, logoutURL },
    { "hasAuthorization()": () => authentication !== "none" },
  );

/** Any other key may hold a secret, and reads as not set. */
export function environmentBean(config: Config, onWithheld?: (key: string) => void): JavaObject {
  const shown: Record<string, unknown> = {
    "proxy.title": config.title,
    "proxy.logo-url": config.logoUrl,
    "proxy.landing-page": config.landingPage,
    "proxy.hide-navbar": config.hideNavbar,
    "proxy.authentication": config.authentication,
    "proxy.container-backend": config.containerBackend,
    "proxy.heartbeat-rate": config.heartbeatRate,
    "proxy.heartbeat-timeout": config.heartbeatTimeout,
    "proxy.support.mail-to-address": config.support.mailToAddress,
    "server.servlet.context-path": config.contextPath || undefined,
    "spring.application.name": config.spring.application.name,
  };
  const read = (key: string): Value => {
    if (!Object.hasOwn(shown, key)) onWithheld?.(key);
    return fromPlain(own(shown, key)?.toString());
  };
  const table = methods({
    "getProperty(string)": read,
    "getProperty(string, any)": (key, fallback) => read(key) ?? fallback,
    "containsProperty(string)": (key) => read(key) !== null,
  });
  return new JavaObject("Environment", table);
}
