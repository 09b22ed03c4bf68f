// What a change of the configuration changed, by names alone: any value could be a secret.

import { isDeepStrictEqual } from "node:util";
import { digest } from "../base/digest.ts";
import { flatMapInSlices, mapInSlices } from "../base/slices.ts";
import { pathInConfig } from "./changes.ts";
import type { App, Config } from "./config.ts";
import { allKeys } from "./shape.ts";

/** Of one list. All of them together fit in an event's message. */
const LIST_LENGTH = 240;

type Member = Config["users"][number];

const kebab = (name: string): string => name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

const valueAt = (parent: unknown, path: string[]): unknown =>
  path.reduce((value, name) => (value as Record<string, unknown> | undefined)?.[name], parent);

const serverKeys = allKeys.filter(
  ({ key, path, shape }) =>
    shape.kind !== "section" && !path.includes("*") && key !== "proxy.specs" && key !== "proxy.users",
);

function changedFields(before: object, after: object): string[] {
  return [...new Set([...Object.keys(before), ...Object.keys(after)])].filter(
    (name) => !isDeepStrictEqual(valueAt(before, [name]), valueAt(after, [name])),
  );
}

function appChanges(before: App, after: App): string[] {
  return changedFields(before, after).flatMap((name) => {
    if (name === "access") return changedFields(before.access, after.access).map((rule) => `access-${kebab(rule)}`);
    return name === "setByPreset" || name === "lacksDisplayName" ? [] : kebab(name);
  });
}

function userChanges(before: Member, after: Member): string[] {
  const missing = (from: Member, of: Member): string[] => of.groups.filter((group) => !from.groups.includes(group));
  return [
    ...changedFields(before, after).flatMap((name) => (name === "groups" ? [] : kebab(name))),
    ...missing(before, after).map((group) => `joined ${group}`),
    ...missing(after, before).map((group) => `left ${group}`),
  ];
}

function sentence(label: string, items: string[]): string[] {
  const shown: string[] = [];
  for (const item of items) {
    if (shown.length > 0 && [...shown, item].join(", ").length > LIST_LENGTH) break;
    shown.push(item.slice(0, LIST_LENGTH));
  }
  const rest = items.length > shown.length ? ` and ${items.length - shown.length} more` : "";
  return items.length > 0 ? [`${label}: ${shown.join(", ")}${rest}.`] : [];
}

type Lists = Record<"added" | "removed" | "changed", string[]>;

async function compare<T>(
  [before, after]: [readonly T[], readonly T[]],
  nameOf: (item: T) => string,
  changes: (before: T, after: T) => string[],
): Promise<Lists> {
  const earlier = new Map(before.map((item) => [nameOf(item), item]));
  const names = new Set(after.map(nameOf));
  return {
    added: [...names].filter((name) => !earlier.has(name)),
    removed: [...earlier.keys()].filter((name) => !names.has(name)),
    changed: await flatMapInSlices(after, (item) => {
      const was = earlier.get(nameOf(item));
      const changed = was ? changes(was, item) : [];
      return changed.length > 0 ? [`${nameOf(item)} (${changed.join(", ")})`] : [];
    }),
  };
}

function describe(apps: Lists, users: Lists, keys: string[], isSecret: (text: string) => unknown): string {
  const hide = (text: string): string => (isSecret(text) ? "[secret]" : text);
  const sentences = (what: string, lists: Lists): string[] =>
    Object.entries(lists).flatMap(([how, items]) => sentence(`${what} ${how}`, items.map(hide)));
  return [...sentences("Apps", apps), ...sentences("Users", users), ...sentence("Keys changed", keys)].join(" ");
}

/** A sentence for each kind of change to apps, users and other keys. Empty when no setting has another value. */
export async function describeChange(before: Config, after: Config): Promise<string> {
  const keys = serverKeys.filter((entry) => {
    const path = pathInConfig(entry);
    return !isDeepStrictEqual(valueAt(before, path), valueAt(after, path));
  });
  return describe(
    await compare([before.apps, after.apps], ({ id }) => id, appChanges),
    await compare([before.users, after.users], ({ name }) => name, userChanges),
    keys.map(({ key }) => key),
    (text) => before.holdsSecret?.(text) || after.holdsSecret?.(text),
  );
}

type Digests = Array<[name: string, digest: string]>;

/** A digest of each app, user and key: small enough to store, and enough to tell which have changed. */
export type Outline = Record<"apps" | "users" | "keys", Digests>;

export async function outlineOf(config: Config): Promise<Outline> {
  const entry = (name: string, value: unknown): Digests[number] => [
    config.holdsSecret?.(name) ? "[secret]" : name,
    digest(JSON.stringify(value ?? null)).slice(0, 8),
  ];
  return {
    apps: await mapInSlices(config.apps, (app) => entry(app.id, app)),
    users: await mapInSlices(config.users, (user) => entry(user.name, user)),
    keys: serverKeys.map((key) => [key.key, entry("", valueAt(config, pathInConfig(key)))[1]]),
  };
}

/** As `describeChange`, without the keys within an app or a user. */
export function describeOutlines(before: Outline, after: Outline, comparesValues: boolean): string {
  const listsOf = (part: keyof Outline): Lists => {
    const [earlier, later] = [new Map(before[part]), new Map(after[part])];
    const hasChanged = (name: string): boolean => earlier.has(name) && earlier.get(name) !== later.get(name);
    return {
      added: [...later.keys()].filter((name) => !earlier.has(name)),
      removed: [...earlier.keys()].filter((name) => !later.has(name)),
      changed: comparesValues ? [...later.keys()].filter(hasChanged) : [],
    };
  };
  return describe(listsOf("apps"), listsOf("users"), listsOf("keys").changed, () => false);
}
