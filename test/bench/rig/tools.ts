import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { findProgram } from "../../support/outside.ts";

const folder = process.env.BERTH_BENCH_TOOLS ?? join(homedir(), ".cache/berth/bench");

/** Where test/bench/install puts each. None for one that is absent. */
export const tools = {
  nginx: findProgram("nginx"),
  wrk: findProgram("wrk"),
  "configurable-http-proxy": [join(folder, "node_modules/.bin/configurable-http-proxy")].find(existsSync),
};

export function toolVersions() {
  const versions = Object.entries(tools).map(([name, file]) => {
    if (!file) return `no ${name}`;
    const { stdout, stderr } = spawnSync(file, [name === "nginx" ? "-v" : "--version"], { encoding: "utf8" });
    return `${name} ${/\d+\.\d+\.\d+/.exec(stdout + stderr)?.[0] ?? "of unknown version"}`;
  });
  return [`Node ${process.versions.node}`, ...versions];
}
