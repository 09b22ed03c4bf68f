import { spawnSync } from "node:child_process";
import { chromiumPath } from "../../support/browser.ts";
import { findProgram } from "../../support/outside.ts";

/** Where test/bench/install puts each. None for one that is absent. */
export const tools = { nginx: findProgram("nginx"), wrk: findProgram("wrk"), Chromium: chromiumPath };

export function toolVersions() {
  const versions = Object.entries(tools).map(([name, file]) => {
    if (!file) return `no ${name}`;
    const { stdout, stderr } = spawnSync(file, [name === "nginx" ? "-v" : "--version"], { encoding: "utf8" });
    return `${name} ${/\d+\.\d+\.\d+/.exec(stdout + stderr)?.[0] ?? "of unknown version"}`;
  });
  return [`Node ${process.versions.node}`, ...versions];
}
