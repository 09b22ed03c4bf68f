// What a change of the configuration needs, as the schema marks it.

import { isDeepStrictEqual } from "node:util";
import type { App, Config } from "./config.ts";
import { withoutLiveKeys } from "./live-keys.ts";
import type { Step } from "./property.ts";
import { relaxedName } from "./schema/builders.ts";
import type { KeyEntry, Shape } from "./shape.ts";
import { allKeys, rootShape } from "./shape.ts";

/** The keys that `Config` has under another name than the file. Those of `proxy` are at its top. */
const PATHS_IN_CONFIG: Record<string, string[]> = {
  "proxy.authentication": ["loginMethods"],
  "server.servlet.context-path": ["contextPath"],
  "server.servlet.session.cookie.name": ["cookieName"],
};

export const pathInConfig = ({ key, path }: KeyEntry): string[] =>
  PATHS_IN_CONFIG[key] ?? (path[0] === "proxy" ? path.slice(1) : path);

export const valueAt = (parent: unknown, path: string[]): unknown =>
  path.reduce((value, name) => (value as Record<string, unknown>)[name], parent);

function withValueAt<T>(parent: T, [name = "", ...rest]: string[], value: unknown): T {
  const child = rest.length === 0 ? value : withValueAt(valueAt(parent, [name]), rest, value);
  return Object.freeze({ ...parent, [name]: child });
}

export const restartKeysOf = ({ launchesHere }: { launchesHere: boolean }): KeyEntry[] =>
  allKeys.filter(({ shape }) => shape.restart && (launchesHere || shape.restart !== "backend"));

/** Whether a server that does not run the back end itself takes a change of this key only at a restart. */
export function needsRestart([step, ...rest]: Step[], shape: Shape = rootShape, isWithin = false): boolean {
  if (shape.live) return false;
  const waits = isWithin || (!!shape.restart && shape.restart !== "backend");
  if (!step || shape.kind === "value") return waits;
  const below = shape.kind === "section" ? shape.fields.get(relaxedName(String(step.name)))?.shape : shape.item;
  return below ? needsRestart(rest, below, waits) : waits;
}

export interface Change {
  /** Undefined when nothing of it can be applied. */
  config?: Config;
  /** The changed keys that wait for a restart, as they are written in the file. */
  needRestart: string[];
}

/** As much of `next` as a running server can apply. */
export function applicableChange(inForce: Config, next: Config, options: { launchesHere: boolean }): Change {
  const changed = restartKeysOf(options)
    .map((entry) => ({ ...entry, path: pathInConfig(entry) }))
    .filter(({ path, shape }) => {
      const [before, after] = [inForce, next].map((config) => withoutLiveKeys(shape, valueAt(config, path)));
      return !isDeepStrictEqual(before, after);
    });
  // With another of these, the rest of the file means something else: an app could be open to all by mistake.
  const blocking = changed.filter(({ shape }) => shape.restart === "file");
  if (blocking.length > 0) return { needRestart: blocking.map(({ key }) => key) };
  const held = changed.flatMap(({ key, path }) => (key === "proxy.saml" ? [path, ["idpMetadataAt"]] : [path]));
  return {
    config: held.reduce((config, path) => withValueAt(config, path, valueAt(inForce, path)), next),
    needRestart: changed.map(({ key }) => key),
  };
}

const isOfApp = ({ path }: KeyEntry): boolean => path[1] === "specs" && path.length === 4;
const appKeys = new Map(allKeys.filter(isOfApp).map(({ path, shape }) => [path[3], shape]));
/** What `App` has in place of the access keys, and beside `display-name`. */
const DERIVED_PROPERTIES = ["access", "locked", "maintainers", "lacksDisplayName"];
const serverKeys = allKeys.filter((entry) => entry.shape.newContainers && !isOfApp(entry));
// Stored fingerprints rest on this order.
const orderedServerKeys = ["server", "proxy"].flatMap((top) => serverKeys.filter(({ path }) => path[0] === top));

/** Whether a key that came after format 1 has the value that it has when it is not written. */
export function isAsBeforeItExisted(shape: Shape | undefined, value: unknown): boolean {
  if (!shape?.addedLater) return false;
  const isUnwritten = (each: Shape, given: unknown): boolean => {
    if (given === undefined || each.kind === "value")
      return given === undefined || isDeepStrictEqual(given, each.defaultValue);
    if (each.kind !== "section") return Object.keys(given as object).length === 0;
    return [...each.fields.values()].every((field) => isUnwritten(field.shape, valueAt(given, [field.property])));
  };
  return isUnwritten(shape, value);
}

function withoutLaterKeys(shape: Shape, value: unknown): unknown {
  if (shape.kind !== "section" || !value) return value;
  const shapeOf = (name: string): Shape | undefined =>
    [...shape.fields.values()].find(({ property }) => property === name)?.shape;
  return Object.fromEntries(
    Object.entries(value).filter(([name, inner]) => !isAsBeforeItExisted(shapeOf(name), inner)),
  );
}

/** The values of an app, and of the server, whose change needs new containers. */
export function containerSettings(app: App, config: Config): unknown[] {
  const ofApp = Object.entries(app)
    .filter(([name]) => appKeys.get(name)?.newContainers !== false && !DERIVED_PROPERTIES.includes(name))
    .filter(([name, value]) => !isAsBeforeItExisted(appKeys.get(name), value))
    .map(([name, value]) => [appKeys.get(name)?.formerly ?? name, value]);
  return [ofApp, orderedServerKeys.map((entry) => withoutLaterKeys(entry.shape, valueAt(config, pathInConfig(entry))))];
}
