import { accessSync, constants, existsSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { describe, it } from "vitest";
import { packagePath } from "../../shared/base/package-path.ts";

/** Where `.ci/install-servers` puts Python tools. */
export const virtualenv = process.env.BERTH_VENV ?? join(homedir(), ".cache/berth/venv");

/** Where it puts code-server. Searched last, because the folder also holds a Node and an OpenSSL. */
const codeServer = join(homedir(), ".cache/berth/code-server/bin");

/** The full path of a program in the virtualenv, on PATH or in the system folders, if there is one. */
export function findProgram(name) {
  const onPath = (process.env.PATH ?? "").split(delimiter);
  return [join(virtualenv, "bin"), ...onPath, "/usr/sbin", "/sbin", codeServer]
    .map((folder) => join(folder, name))
    .find((file) => {
      try {
        accessSync(file, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

/** Whether R and a Debian package for it, such as `shiny`, are installed. */
export const hasRPackage = (name) => Boolean(findProgram("Rscript")) && existsSync(`/usr/lib/R/site-library/${name}`);

/** A PATH on which an app finds these programs first. code-server's script needs the Node beside it. */
export function pathWith(...programs) {
  return [...programs.map((name) => dirname(findProgram(name))), process.env.PATH].join(delimiter);
}

/** A suite that needs outside things, given as `{ name: isPresent }`. Without one it is skipped by name, or fails in CI. */
export function describeWith(needs, title, body) {
  const absent = Object.keys(needs)
    .filter((name) => !needs[name])
    .join(", ");
  if (!absent) return describe(title, body);
  if (!process.env.BERTH_REQUIRE_SERVERS) return it.skip(`${title} (needs ${absent})`, () => {});
  return it(title, () => {
    throw new Error(`This suite needs ${absent}, and BERTH_REQUIRE_SERVERS is set.`);
  });
}

/** Third-party samples, read in place when they are there. They are no part of the project. */
const conformanceDir = process.env.BERTH_CONFORMANCE_DIR ?? packagePath("../shared/conformance");

/** A suite that reads `path` among those samples, which `body` is given. No script can fetch them, so it may be skipped in CI too, but says so. */
export function describeWithSamples(path, title, body) {
  const samples = join(conformanceDir, path);
  if (existsSync(samples)) return describe(title, () => body(samples));
  const notice = `${title} (needs third-party samples in ${samples}; set BERTH_CONFORMANCE_DIR)`;
  // Straight to the terminal, since the usual reporter only counts what it skips.
  process.stderr.write(`SKIPPED: ${notice}\n`);
  return it.skip(notice, () => {});
}
