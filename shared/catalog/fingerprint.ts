import { digest } from "../base/digest.ts";
import { containerSettings } from "../config/changes.ts";
import type { App, Config } from "../config/index.ts";
import type { Instance } from "../model/instance.ts";

const fingerprints = new WeakMap<App, string>();

/**
 * An app's own revision, as far as its containers go: it changes with the keys that need new containers, and with no
 * other app. Pools are stored with it, so another way to work it out would replace every pool at an upgrade.
 */
export function fingerprintOf(app: App, config: Config): string {
  const fingerprint = fingerprints.get(app) ?? digest(JSON.stringify(containerSettings(app, config))).slice(0, 16);
  fingerprints.set(app, fingerprint);
  return fingerprint;
}

/** Whether an instance runs its app as that is configured now. One of an earlier release knows only its revision. */
export function isUpToDate({ settings, pool, revision }: Instance, app: App | undefined, config: Config): boolean {
  if (!app) return false;
  const own = pool?.fingerprint ?? settings.fingerprint;
  return own === undefined ? revision === config.revision : own === fingerprintOf(app, config);
}
