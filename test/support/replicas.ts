import { join } from "node:path";
import { onTestFinished } from "vitest";
import { stringify } from "yaml";
import { suiteCleanUps, testConfig } from "./berth.ts";
import { startBerth } from "./in-process.ts";
import { scratchDir } from "./scratch.ts";

/** A `dir` for `spawnBerth` that replicas share. No replica stops apps, so what they leave is stopped at the end. */
export function replicasFolder(keys) {
  const dir = scratchDir({ "application.yml": stringify(testConfig(keys)) });
  onTestFinished(async () => {
    const cleanUps = suiteCleanUps();
    await startBerth({ proxy: { ...keys.proxy, specs: [] } }, { dataDir: join(dir, ".berth"), cleanUp: cleanUps.add });
    await cleanUps.run();
  });
  return dir;
}
