// Published apps that run in containers, for tests that have no Python.
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { createApp, isIdTaken } from "../../shared/publishing/apps.ts";
import { findApp } from "../../shared/publishing/rights.ts";
import { addBundle } from "../../shared/publishing/upload.ts";
import { deployVersion } from "../../shared/publishing/versions.ts";
import { actor, bundleOf, deployed, echoRuntime } from "./publishing.ts";
import { scratchDir } from "./scratch.ts";

/** `runtimes` is for the policy. While `hold` is set its containers wait, and while `fail` is set they exit. */
export function steeredRuntime(cleanUp = undefined) {
  const dir = scratchDir({}, cleanUp);
  const { runtimes, setUp } = echoRuntime(cleanUp);
  setUp(`while [ -f "${dir}/hold" ]; do sleep 0.05; done
if [ -f "${dir}/fail" ]; then printf 'No module named \\033]0;title\\007<b>pandas</b>\\n'; exit 3; fi`);
  return {
    runtimes,
    set: (flag) => writeFileSync(join(dir, flag), ""),
    clear: (flag) => rmSync(join(dir, flag), { force: true }),
  };
}

/** Adds a version that needs no build, creating the app if need be. It is not yet deployed. */
export async function addEcho(services, id, by = "ana") {
  const exists = await isIdTaken(services, id);
  const target = await (exists ? findApp(services, actor(by), id) : createApp(services, actor(by), { id }));
  const { version } = await addBundle(services, actor(by), target, bundleOf({ "index.html": "" }));
  const run = { kind: "flask", entrypoint: "app:app", runtime: "python-3.13" };
  const app = await services.store.published.update(target, (current) => ({
    ...current,
    versions: current.versions.map((one) => (one.number === version.number ? { ...one, run } : one)),
  }));
  return { app, number: version.number };
}

export async function publishEcho(services, id, { by = "ana", activate = true } = {}) {
  const { app, number } = await addEcho(services, id, by);
  await deployVersion(services, actor(by), app, number, { activate });
  const result = await deployed(services, app, number);
  expect(result.version.status, result.output).toBe("ready");
  return result;
}
