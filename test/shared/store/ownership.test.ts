import { expect, it, vi } from "vitest";
import { withTable } from "../../../shared/store/connect.ts";
import { HOME_KEY, homeRecords } from "../../../shared/store/ownership/home.ts";
import { hasRunningTwin } from "../../../shared/store/ownership/presence.ts";
import { scratchDir } from "../../support/scratch.ts";
import { scratchStore } from "../../support/store.ts";

vi.mock("../../../shared/store/ownership/presence.ts", { spy: true });

it("searches the machine's processes for the original of a store of format 1, but not of a new one", async () => {
  const dataDir = scratchDir();
  const openAndClose = async () => (await scratchStore({ dataDir })).close();
  await openAndClose();
  expect(hasRunningTwin).not.toHaveBeenCalled();

  // Format 1 does not record where a store was served.
  await withTable({}, dataDir, async ({ table }) => {
    await homeRecords(table).delete(HOME_KEY);
    await table.close();
  });
  await openAndClose();
  expect(hasRunningTwin).toHaveBeenCalledOnce();
});
