import { startBerth } from "./in-process.ts";
import { scratchDir } from "./scratch.ts";
import { sharedTable } from "./store.ts";

/** Two servers in this process, on one table. `another` starts one more, with other keys under `proxy`. */
export async function twoReplicas({ proxy = {}, ...outside } = {}, cleanUp = undefined) {
  const { dynamodb } = await sharedTable(cleanUp);
  // So that each sees the processes that the other has started.
  const dataDir = scratchDir({}, cleanUp);
  const shared = { dynamodb, "encryption-key": "a key that the replicas of this test share" };
  const another = (keys = {}) =>
    startBerth({ ...outside, proxy: { ...shared, ...proxy, ...keys } }, { cleanUp, dataDir });
  return { one: await another(), two: await another(), another };
}
