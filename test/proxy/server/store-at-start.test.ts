import { expect, it, vi } from "vitest";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { describeError } from "../../../shared/base/errors.ts";
import { retryOnTimeOut } from "../../../shared/store/retry.ts";
import { tableError } from "../../../shared/store/table.ts";
import { startBerth } from "../../support/in-process.ts";
import { startRelay } from "../../support/network-cut.ts";
import { recordingLog } from "../../support/scratch.ts";
import { sharedTable } from "../../support/store.ts";

it("starts once a table that has timed out answers", async () => {
  const { dynamodb } = await sharedTable();
  const network = await startRelay(dynamodb.endpoint);
  const { log, text } = recordingLog();
  network.hang();
  const answerLate = async () => {
    await expect.poll(text, { timeout: 40_000 }).toContain("The store did not answer; will retry");
    network.cut();
    network.restore();
  };
  const keys = { proxy: { dynamodb: { ...dynamodb, endpoint: network.url } } };
  const [berth] = await Promise.all([startBerth(keys, { log }), answerLate()]);
  expect(text()).toContain(`${new URL(network.url).host} did not answer`);
  expect(await (await berth.signIn()).get("api/v1/keys")).toMatchObject({ code: 200 });
});

it("does not wait for an address where nothing listens", async () => {
  const dynamodb = { ...(await sharedTable()).dynamodb, endpoint: `http://127.0.0.1:${await unusedPort()}` };
  const { log, text } = recordingLog();
  await expect(startBerth({ proxy: { dynamodb } }, { log })).rejects.toThrow("ECONNREFUSED");
  expect(text()).not.toContain("will retry");
});

it("says that it has waited when it gives up, with the cause and the fix", async () => {
  const open = vi.fn().mockRejectedValue(tableError("timeout", "The table", new Error("it is silent"), "Check it."));
  const said = await retryOnTimeOut(recordingLog().log, open, 100).catch(describeError);
  expect(said).toMatch(
    /^Gave up on the store after \d+ seconds\. The table cannot be used: it is silent\. Check it\.$/,
  );
  expect(open.mock.calls.length).toBeGreaterThan(1);
});
