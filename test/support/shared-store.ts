import { afterAll, beforeAll } from "vitest";
import { openStore } from "../../shared/store/open.ts";
import { recordingLog, scratchDir } from "./scratch.ts";

/** Sets `holder.store` to one embedded store for all tests of a file. */
export function shareStore(holder) {
  const dataDir = scratchDir({}, (remove) => afterAll(() => holder.store.close().then(remove)));
  beforeAll(async () => {
    holder.store = await openStore({ dynamodb: {} }, dataDir, recordingLog().log);
  });
}
