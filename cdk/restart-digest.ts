// A replica reads some keys only as it starts. With these in its task definition, a deploy that changes one replaces it.
import { scryptSync } from "node:crypto";
import { Lazy } from "aws-cdk-lib";
import type { SecretReference } from "../shared/aws/revision.ts";
import { needsRestart, pathInConfig, restartKeysOf, valueAt } from "../shared/config/changes.ts";
import { deferredMarker, isDeferred } from "../shared/config/deferred.ts";
import type { Config } from "../shared/config/index.ts";
import { keyOf, propertiesOf } from "../shared/config/property.ts";
import type { Shape } from "../shared/config/shape.ts";

interface Deployed {
  /** With placeholders. */
  config: Config;
  variables: Readonly<Record<string, string>>;
  secrets: Readonly<Record<string, SecretReference>>;
  /** The revision's, for which `config` has only placeholders. Called at synthesis, since some depend on the proxy. */
  settings?: () => Record<string, unknown>;
}

interface Leaf {
  key: string;
  value: unknown;
  isSecret: boolean;
}

function leavesOf(key: string, shape: Shape, value: unknown): Leaf[] {
  if (value === undefined || shape.live) return [];
  if (shape.kind === "section") {
    return [...shape.fields.values()].flatMap((field) =>
      leavesOf(`${key}.${field.name}`, field.shape, valueAt(value, [field.property])),
    );
  }
  if (shape.kind === "list" && shape.item.kind === "section" && Array.isArray(value))
    return value.flatMap((item, index) => leavesOf(`${key}[${index}]`, shape.item, item));
  return [{ key, value, isSecret: shape.secret === true }];
}

/** Slow, because an address may have a password in it, which a quick hash would let anyone guess at. */
function digestOf(leaves: Leaf[]): string {
  const shown = leaves.filter(({ value, isSecret }) => !isSecret || isDeferred(JSON.stringify(value)));
  const text = JSON.stringify(shown.map(({ key, value }) => [key, value]));
  return scryptSync(text, "berth-restart", 16).toString("hex");
}

/** What only the deploy knows cannot be hashed, so it is written out for CloudFormation to fill in. None is a secret. */
function sourcesOf(leaves: Leaf[], { variables, secrets, settings }: Deployed): string {
  const feeds = (name: string, some: Leaf[]): boolean => JSON.stringify(some).includes(deferredMarker(name));
  const open = leaves.filter(({ isSecret }) => !isSecret);
  const sources = [
    ...Object.entries(variables).filter(([name]) => feeds(name, open)),
    ...Object.entries(secrets)
      .filter(([name]) => feeds(name, leaves))
      .map(([name, { id, field }]) => [name, field === undefined ? id : `${id}#${field}`]),
    ...propertiesOf(settings?.(), "")
      .filter(({ path, value }) => value !== null && needsRestart(path))
      // Linters take a placeholder for a substitution that CloudFormation was meant to make.
      .map(({ path, value }) => [keyOf(path), value?.replace(/\$\{(\w+)\}/g, "$1")]),
  ];
  return sources
    .sort(([one = ""], [other = ""]) => (String(one) < String(other) ? -1 : 1))
    .map(([name, value]) => `${name}=${value}`)
    .join(" ");
}

/** Variables that nothing reads. They change when a key that needs a restart does, and only then. */
export function restartEnvironment(deployed: Deployed): Record<string, string> {
  const leaves = restartKeysOf({ launchesHere: false }).flatMap((entry) =>
    leavesOf(entry.key, entry.shape, valueAt(deployed.config, pathInConfig(entry))),
  );
  return {
    BERTH_RESTART_DIGEST: digestOf(leaves),
    BERTH_RESTART_SOURCES: Lazy.uncachedString({ produce: () => sourcesOf(leaves, deployed) }),
  };
}
