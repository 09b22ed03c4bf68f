import { randomUUID } from "node:crypto";
import { expect, it } from "vitest";
import { outputOf } from "../../support/backend-contract.ts";
import { processBackend, startPrinter } from "../../support/process-backend.ts";
import { recordingLog, scratchDir } from "../../support/scratch.ts";
import { describeUpgrade, fromRelease } from "./release.ts";

describeUpgrade("A supervisor", () => {
  it("is listed, read and stopped, and a rotation of its output is marked", async () => {
    const [deploymentId, dataDir] = [randomUUID(), scratchDir()];
    const { loadBackend } = await fromRelease("shared/backends/load.ts");
    const config = { containerBackend: "process", baseDir: dataDir };
    const released = await loadBackend({ config, deploymentId, dataDir, log: recordingLog().log });
    const { container, origins, print, isRunning } = await startPrinter(released);

    const backend = await processBackend(deploymentId, dataDir);
    await backend.reclaim();
    expect(await backend.list()).toEqual([{ ...container, exited: false }]);
    expect(await backend.inspect(container)).toEqual({ status: "running", origins });
    await print("one");
    await print("two");
    await expect.poll(() => backend.logs(container, 9)).toEqual(["one", "two"]);
    const [{ time: since }] = await released.readLogs(container);
    const { stdout, next } = await outputOf(backend, container, { since });
    expect(stdout).toBe("two\n");

    await print("x".repeat(999), 12_000);
    expect((await outputOf(backend, container, next)).stdout.slice(0, 38)).toBe(
      "[berth] Output may be missing here.\nxx",
    );
    await backend.stop(container);
    expect([await isRunning(), await backend.list()]).toEqual([false, []]);
  });
});
