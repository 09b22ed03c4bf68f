import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createGzip } from "node:zlib";
import { pack } from "tar-stream";
import { unusedPort } from "../../shared/backends/process/ports.ts";
import { packagePath } from "../../shared/base/package-path.ts";
import { createApp, isIdTaken } from "../../shared/publishing/apps.ts";
import { readProgress } from "../../shared/publishing/output.ts";
import { findApp } from "../../shared/publishing/rights.ts";
import { addBundle } from "../../shared/publishing/upload.ts";
import { deployVersion } from "../../shared/publishing/versions.ts";
import { testUsers } from "./berth.ts";
import { startBerth } from "./in-process.ts";
import { scratchDir } from "./scratch.ts";

/** `ana` and `cleo` may publish, `bob` may not, and `root` is an admin. */
const publishingUsers = [...testUsers, { name: "cleo", password: "cleo-secret", groups: ["analysts"] }];

/** Keys for `startBerth` or `spawnBerth`, with publishing on. Browsers open it at `berth.localhost`. */
export async function publishingKeys(publishing = {}, proxy = {}) {
  return {
    proxy: {
      "app-domain": "berth.localhost",
      users: publishingUsers,
      internal: { port: await unusedPort() },
      publishing: { groups: "analysts", ...publishing },
      ...proxy,
    },
  };
}

export const startPublishing = async (publishing = {}, { proxy = {}, ...options } = {}) =>
  startBerth(await publishingKeys(publishing, proxy), options);

/** A gzipped tar of `{ path: content }`, as a stream. */
export function bundleOf(files) {
  const archive = pack();
  for (const [name, content] of Object.entries(files)) archive.entry({ name }, content);
  archive.finalize();
  return archive.pipe(createGzip());
}

/** For calling `shared/publishing` as one of the test users. */
export function actor(name = "ana") {
  const { groups } = publishingUsers.find((user) => user.name === name);
  return { user: { name, groups: groups.map((group) => group.toUpperCase()) } };
}

/** Waits for a deploy's end. Gives the app, the version and all its output. */
export async function deployed({ store }, app, number) {
  for (let from = 0; ; ) {
    const { isFinished, next } = await readProgress(store, app, number, { from, waitMs: 1000 });
    from = next;
    if (!isFinished) continue;
    const { lines, ...progress } = await readProgress(store, app, number);
    return { app: progress.app, version: progress.version, output: lines.join("\n") };
  }
}

/** Publishes files without a client, creating the app if need be. `services` are those of `startBerth`. */
export async function publish(services, id, files, { by = "ana", activate = true, rebuild, ...hints } = {}) {
  const exists = await isIdTaken(services, id);
  const target = await (exists ? findApp(services, actor(by), id) : createApp(services, actor(by), { id }));
  const { app, version } = await addBundle(services, actor(by), target, bundleOf(files), hints);
  await deployVersion(services, actor(by), app, version.number, { activate, rebuild });
  return deployed(services, app, version.number);
}

/** An API key of a test user, made without the form. */
export async function keyOf({ callers }, name = "ana", limits = { scope: "publish" }) {
  const user = await callers.checkPassword(name, `${name}-secret`, { address: "127.0.0.1" });
  return (await callers.keys.create(user, { name: "test", days: 1, limits: limits ?? undefined })).token;
}

/**
 * A runtime that needs only Node. Its containers fetch nothing and run the echo app, so a test plays a build's part
 * itself. `setUp` is shell text that runs first.
 */
export function echoRuntime(cleanUp = undefined) {
  const folder = scratchDir({ "set-up": "" }, cleanUp);
  const command = join(folder, "python");
  const script = `#!/bin/sh\n. "${folder}/set-up"\nexec "${process.execPath}" "${packagePath("test/support/echo-app.mjs")}"\n`;
  writeFileSync(command, script, { mode: 0o755 });
  return {
    runtimes: [{ language: "python", version: "3.13", command }],
    setUp: (text) => writeFileSync(join(folder, "set-up"), text),
  };
}
