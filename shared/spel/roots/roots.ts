import { split } from "../java/regex/operations.ts";
import { methods } from "../java/signatures.ts";
import { equalsIgnoreCase, toLowerCase } from "../java/strings.ts";
import type { Text } from "../java/text.ts";
import { Collection, JavaObject, type Value } from "../java/values.ts";
import { type AppSettings, containerSpec, proxySpec } from "./app.ts";
import { getters, userBean } from "./bean.ts";
import { type InstanceFacts, proxy } from "./instance.ts";
import { JsonNode } from "./json.ts";
import { safeName } from "./safe-name.ts";
import type { IdentityFacts, UserFacts } from "./user-facts.ts";
import * as users from "./users.ts";

/** What is known where an expression is evaluated. A root whose source is absent is null. */
export interface RootSources {
  user?: UserFacts;
  /** Further logins of the same user. Only the context of `berth eval` has more than the one in `user.identity`. */
  identities?: { name?: string; identity: IdentityFacts }[];
  serverName?: string;
  /** The app as configured. */
  app?: object;
  /** The settings that have been resolved so far, under the app's own keys. */
  resolvedApp?: object;
  instance?: InstanceFacts;
  /** Parsed JSON. */
  json?: unknown;
  /** A usage event, under the names that expressions use. */
  event?: object;
}

export interface Roots {
  root: JavaObject;
  userService(): JavaObject;
}

function toList(text: Text | null, regex = ","): Text[] {
  return text === null ? [] : split(text, regex).map((item) => item.trim());
}

function isOneOf(text: Text | null, allowed: (Text | null)[], equals: (one: Text, other: Text) => boolean): boolean {
  return text !== null && allowed.some((each) => each !== null && equals(each.trim(), text.trim()));
}

const FUNCTIONS = methods({
  "safeName(nullable)": safeName,
  "toList(nullable)": (text) => new Collection(toList(text)),
  "toList(nullable, string)": (text, regex) => new Collection(toList(text, regex)),
  "toLowerCaseList(nullable)": (text) => new Collection(toList(text).map(toLowerCase)),
  "toLowerCaseList(nullable, string)": (text, regex) => new Collection(toList(text, regex).map(toLowerCase)),
  "isOneOf(nullable, ...nullable)": (text, allowed) =>
    isOneOf(text, allowed, (one, other) => one.value === other.value),
  "isOneOfIgnoreCase(nullable, ...nullable)": (text, allowed) => isOneOf(text, allowed, equalsIgnoreCase),
});

function logins({ user, identities = [] }: RootSources): Record<string, () => Value> {
  const via =
    <Method extends IdentityFacts["method"]>(
      method: Method,
      build: (user: UserFacts, identity: Extract<IdentityFacts, { method: Method }>) => JavaObject,
    ) =>
    (): Value => {
      const login = [{ name: user?.name, identity: user?.identity }, ...identities].find(
        ({ identity }) => identity?.method === method,
      );
      if (!user || !login) return null;
      return build(
        { ...user, name: login.name ?? user.name },
        login.identity as Extract<IdentityFacts, { method: Method }>,
      );
    };
  return {
    oidcUser: via("openid", users.oidcUser),
    keycloakUser: via("openid", users.keycloakUser),
    samlCredential: via("saml", users.samlCredential),
    ldapUser: via("ldap", users.ldapUser),
    webServiceUser: via("webservice", users.webServiceUser),
  };
}

/** Cheap: each root object is built only when an expression reads it. */
export function createRoots(sources: RootSources): Roots {
  const { user, serverName, instance, json, event } = sources;
  const app = sources.app as AppSettings | undefined;
  const resolved = sources.resolvedApp as AppSettings | undefined;
  const loginRoots = logins(sources);
  const principal = (): Value =>
    Object.values(loginRoots)
      .map((build) => build())
      .find(Boolean) ?? null;
  const authentication = (): Value => (user ? users.authentication(user, principal) : null);
  const roots = {
    userId: user?.name,
    groups: user?.groups,
    serverName,
    ...loginRoots,
    authentication,
    proxy: () => instance && proxy(instance),
    proxySpec: () => app && proxySpec(app, resolved),
    containerSpec: () => app && containerSpec(app, resolved),
    json: () => (json === undefined ? null : new JsonNode(json)),
    event: () => event && userBean("Event", "Event", { ...event }),
  };
  return {
    root: new JavaObject("The context", { ...getters(roots, true), ...FUNCTIONS }),
    userService: () => users.userService(user, authentication),
  };
}
