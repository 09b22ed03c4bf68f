import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { stringify } from "yaml";
import { packagePath } from "../../../shared/base/package-path.ts";
import { Client } from "../client.ts";
import { scratchDir } from "../scratch.ts";
import { Deployment } from "./deployment.ts";
import { synthesize } from "./synthesize.ts";

/** An app entry whose task is a real process: see guest-app.cjs. */
export const guestApp = (id = "guest", keys = {}) => ({
  id,
  "container-image": "node",
  "container-cmd": ["node", packagePath("test/support/aws/guest-app.cjs")],
  ...keys,
});

/** Accounts for `proxy.users`. Each has the password `<name>-secret`. */
export const accounts = (names) => names.map((name) => ({ name, password: `${name}-secret` }));

/**
 * Berth on the mock, with the keys of `proxy` and the `-c` options. `prepare(cloud)` runs before the first deploy,
 * which also has `firstOptions`. Gives the `Deployment`, with a few helpers on it.
 */
export async function deployBerth(
  proxy,
  { options = {}, firstOptions = {}, files = {}, prepare = (_cloud) => {}, cleanUp },
) {
  const folder = scratchDir(files, cleanUp);
  const cloud = await Deployment.start();
  cleanUp(() => cloud.close());
  const helpers = {
    /** Deploys again, with other keys laid over the first ones. Resolves with the types of what changed. */
    redeploy(changes = {}, moreOptions = {}) {
      const config = join(folder, "application.yml");
      const keys = { authentication: "simple", specs: [guestApp()], ...proxy, ...changes };
      writeFileSync(config, stringify({ proxy: keys }, { aliasDuplicateObjects: false }));
      const all = { allowHttp: true, config, ...options, ...moreOptions };
      return cloud.deploy(synthesize(join(folder, randomUUID()), all).directory);
    },
    signIn: (name, password = `${name}-secret`) => new Client(`${cloud.url}/`).signIn(name, password),
    /** Every task that was ever run for an instance. */
    tasksOf: (id) => cloud.ecs.tasks.filter((task) => task.input.startedBy?.endsWith(id)),
    /** Waits until the instance has no task left, and checks that it never had two. */
    async expectGone(id, count = 1) {
      const statuses = () => helpers.tasksOf(id).map((task) => task.state.lastStatus);
      await expect.poll(statuses, { timeout: 60_000 }).toEqual(Array(count).fill("STOPPED"));
    },
  };
  await prepare(cloud);
  await helpers.redeploy({}, firstOptions);
  return Object.assign(cloud, helpers);
}
