// The configuration as the rest of Berth sees it.

import { groupBy } from "../base/group-by.ts";
import { lowerCaseName, upperCaseName } from "../base/letter-case.ts";
import { absent } from "./bind/bind.ts";
import { type LoginMethodName, loginOf } from "./legacy/keycloak.ts";
import { defaultHeartbeatTimeout, withPreset } from "./presets.ts";
import type { AccessControl } from "./schema/access.ts";
import type { Settings } from "./schema/root.ts";
import { appShape } from "./shape.ts";

type ProxySettings = Settings["proxy"];
type AppSettings = ProxySettings["specs"][number];
type AccessKey = "accessUsers" | "accessGroups" | "accessExpression" | "accessStrictExpression";
type Filled<K extends keyof AppSettings> = { [P in K]-?: NonNullable<AppSettings[P]> };
type Inherited = Filled<
  | "displayName"
  | "port"
  | "heartbeatTimeout"
  | "maxLifetime"
  | "maxInstances"
  | "stopOnLogout"
  | "trackAppUrl"
  | "alwaysShowSwitchInstance"
  | "browserCache"
  | "cacheHeadersMode"
  | "websocketReconnectionMode"
  | "supportMailSubject"
  | "rewritePaths"
>;

/**
 * An app, with what it inherits filled in, and `container-args` at the end of `containerCmd`. A number or flag that is
 * a string holds an expression.
 */
export interface App extends Omit<AppSettings, AccessKey | "containerArgs" | "mendPaths" | keyof Inherited>, Inherited {
  access: AccessControl;
  /** An access rule of this app was misspelt or misplaced, so nobody may use it. */
  locked: boolean;
  /** It has no `display-name`, so `displayName` is its id. Expressions and Thymeleaf see null. */
  lacksDisplayName?: true;
  /** The values that came from its `type`, each as property names from the app down. */
  setByPreset: string[][];
  /** Only of a published app. Its variables are sealed, and are no part of `containerEnv`. */
  published?: { guid: string; version: number; kind: string; variables?: string };
  /** The owner and collaborators of a published app. */
  maintainers?: string[];
}

export interface Config extends Omit<ProxySettings, "specs" | "authentication">, Omit<Settings, "proxy"> {
  /** Never empty. `keycloak` has become `openid`, and only then is the `keycloak` section present. */
  loginMethods: LoginMethodName[];
  /** The first of `loginMethods`. It tells whether that is `none`, which stands alone; for any other ask `usesLogin`. */
  authentication: LoginMethodName;
  apps: App[];
  /** Empty, or a path with a slash at its start and none at its end. */
  contextPath: string;
  loginTimeoutMs: number;
  cookieName: string;
  /** 40 hex digits that change with the content of the files. */
  revision: string;
  /** The folder of the main file. Relative paths start here. */
  baseDir: string;
  /** False when `proxy.users` is not written at all, as after a typo in that key. */
  listsUsers: boolean;
  /** Whether a text contains a value that came from a secret store. */
  holdsSecret?(text: string): boolean;
  /** Where a deploy has put what `proxy.saml.idp-metadata-url` names. */
  idpMetadataAt?: string;
  /** The balancer in front keeps `Host`, and passes on whatever `X-Forwarded-Host` a client sends. */
  balancerKeepsHost?: true;
}

export const usesLogin = ({ loginMethods }: Config, method: LoginMethodName): boolean => loginMethods.includes(method);

/** The longest that browsers keep a cookie. It is used for a login without a time-out. */
const longestLoginMs = 400 * 86_400_000;

type ServerSettings = Omit<ProxySettings, "specs" | "authentication">;

function inherit(app: AppSettings, proxy: ServerSettings): Inherited & Partial<AppSettings> {
  return {
    displayName: app.displayName || app.id,
    port: app.port ?? 3838,
    rewritePaths: app.rewritePaths ?? app.mendPaths ?? true,
    logoUrl: app.logoUrl ?? proxy.defaultAppLogoUrl,
    logoWidth: app.logoWidth ?? proxy.defaultAppLogoWidth,
    logoHeight: app.logoHeight ?? proxy.defaultAppLogoHeight,
    logoStyle: app.logoStyle ?? proxy.defaultAppLogoStyle,
    logoClasses: app.logoClasses ?? proxy.defaultAppLogoClasses,
    faviconPath: app.faviconPath ?? proxy.faviconPath,
    heartbeatTimeout: app.heartbeatTimeout ?? defaultHeartbeatTimeout(app, proxy.heartbeatTimeout),
    maxLifetime: app.maxLifetime ?? proxy.defaultProxyMaxLifetime,
    maxInstances: app.maxInstances ?? proxy.defaultMaxInstances,
    stopOnLogout: app.stopOnLogout ?? proxy.defaultStopProxyOnLogout,
    trackAppUrl: app.trackAppUrl ?? proxy.defaultTrackAppUrl,
    alwaysShowSwitchInstance: app.alwaysShowSwitchInstance ?? proxy.defaultAlwaysSwitchInstance,
    browserCache: app.browserCache ?? (app.type !== undefined && app.cacheHeadersMode === undefined),
    cacheHeadersMode: app.cacheHeadersMode ?? proxy.defaultCacheHeadersMode,
    websocketReconnectionMode: app.websocketReconnectionMode ?? proxy.defaultWebsocketReconnectionMode,
    supportMailToAddress: app.supportMailToAddress ?? proxy.support.mailToAddress,
    supportMailSubject: app.supportMailSubject ?? proxy.support.mailSubject,
    containerNetwork: app.containerNetwork ?? proxy.docker.defaultContainerNetwork,
    ecsRepositoryCredentialsParameter:
      app.ecsRepositoryCredentialsParameter ?? proxy.ecs.defaultRepositoryCredentialsParameter,
  };
}

function toApp(written: AppSettings, proxy: ServerSettings, locked: boolean): App {
  const settings = withPreset(withServiceUrl(written), proxy.containerBackend);
  const {
    accessUsers: users,
    accessGroups: groups,
    accessExpression: expression,
    accessStrictExpression: strictExpression,
    containerArgs,
    mendPaths,
    ...rest
  } = settings;
  return {
    ...rest,
    ...inherit(settings, proxy),
    containerCmd: rest.containerCmd.length > 0 ? [...rest.containerCmd, ...containerArgs] : [],

    access: { users, groups, expression, strictExpression },
    locked,
    ...(!written.displayName && { lacksDisplayName: true }),
  };
}

/** An app that is in no file, as if only these keys had been written. */
export function appFrom(keys: Partial<AppSettings> & { id: string }, config: Config): App {
  return toApp({ ...(absent(appShape) as AppSettings), ...keys }, config, false);
}

function firstOfEachName(users: ProxySettings["users"]): ProxySettings["users"] {
  return [...groupBy(users, ({ name }) => lowerCaseName(name)).values()].flatMap((namesakes) => namesakes.slice(0, 1));
}

/** Apps read `groups[0]`. ShinyProxy sorts the groups of these users, and of no other login method's. */
function withSortedGroups(user: ProxySettings["users"][number]): ProxySettings["users"][number] {
  return { ...user, groups: user.groups.toSorted((a, b) => (upperCaseName(a) < upperCaseName(b) ? -1 : 1)) };
}

export function deepFreeze<T>(value: T): T {
  if (typeof value !== "object" || value === null || Object.isFrozen(value)) return value;
  for (const child of Object.values(value)) deepFreeze(child);
  return Object.freeze(value);
}

interface Provenance {
  revision: string;
  baseDir: string;
  listsUsers: boolean;
  isLocked(appIndex: number): boolean;
}

export function toConfig(
  { proxy, ...outside }: Settings,
  { revision, baseDir, listsUsers, isLocked }: Provenance,
): Config {
  const { specs, ...inside } = proxy;
  const { port, address, servlet } = outside.server;
  return deepFreeze({
    ...inside,
    ...outside,
    ...loginOf(proxy),
    users: firstOfEachName(proxy.users).map(withSortedGroups),
    apps: specs.map((app, index) => toApp(app, proxy, isLocked(index))),
    port: port ?? proxy.port,
    bindAddress: address || proxy.bindAddress,
    contextPath: servlet.contextPath
      .trim()
      .split("/")
      .filter(Boolean)
      .map((part) => `/${part}`)
      .join(""),
    appDomain:
      proxy.appDomain
        ?.trim()
        .replace(/^\*?\./, "")
        .toLowerCase() || undefined,
    loginTimeoutMs: servlet.session.timeout > 0 ? servlet.session.timeout : longestLoginMs,
    cookieName: servlet.session.cookie.name,
    revision,
    baseDir,
    listsUsers,
  });
}

/** The path of a `service-url` is its target path. Over HTTPS the service is asked for by its own name. */
function withServiceUrl(app: AppSettings): AppSettings {
  if (!app.serviceUrl) return app;
  const { protocol, host, pathname } = new URL(app.serviceUrl);
  const setsHost = Object.keys(app.httpHeaders).some((name) => name.toLowerCase() === "host");
  return {
    ...app,
    targetPath: `${pathname}/${app.targetPath}`,
    httpHeaders: protocol === "https:" && !setsHost ? { Host: host, ...app.httpHeaders } : app.httpHeaders,
  };
}
