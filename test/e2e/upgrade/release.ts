// The release whose formats and interfaces every later one must keep. `.ci/install-servers` builds it.
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { describeWith } from "../../support/outside.ts";

const COMMIT = "abfa94e";

export const releasePath = (...parts) => join(homedir(), ".cache/berth/releases", COMMIT, ...parts);

/** For `spawnBerth` and `runBerth`. */
export const released = [process.execPath, releasePath("dist/cli.js")];

/** One of the release's own modules. */
export const fromRelease = (path) => import(/* @vite-ignore */ releasePath(path));

export function describeUpgrade(title, body) {
  describeWith({ [`a build of ${COMMIT}`]: existsSync(releasePath(".built")) }, `${title} of ${COMMIT}`, body);
}
