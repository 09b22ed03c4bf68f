import { accessSync, constants, existsSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { describe, it } from "vitest";
import { packagePath } from "../../shared/package-path.ts";

/** Where `.ci/install-servers` puts Python tools. */
const virtualenv = process.env.BERTH_VENV ?? join(homedir(), ".cache/berth/venv");

/** The full path of a program in the virtualenv, on PATH or in the system folders, if there is one. */
export function findProgram(name) {
  const folders = [join(virtualenv, "bin"), ...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/sbin"];
  return folders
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
export const conformanceDir = [process.env.BERTH_CONFORMANCE_DIR, packagePath("../shared/conformance")].find(
  (folder) => folder && existsSync(folder),
);
