import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { stateOnce } from "../support/backend-contract.ts";
import { describeWith, findProgram } from "../support/outside.ts";
import { processBackend, startPrinter } from "../support/process-backend.ts";
import { scratchDir } from "../support/scratch.ts";

async function smallDisk() {
  const folder = scratchDir();
  execFileSync(findProgram("mount"), ["-t", "tmpfs", "-o", "size=4m", "tmpfs", folder]);
  onTestFinished(() => void execFileSync(findProgram("umount"), ["--lazy", folder]));
  const filler = join(folder, "filler");
  return {
    backend: await processBackend(randomUUID(), folder),
    fill: () => expect(() => writeFileSync(filler, Buffer.alloc(2 ** 22))).toThrow("ENOSPC"),
    free: () => rmSync(filler),
  };
}

const missingBytes = (lines) => Number(/\[berth\] (\d+) bytes of output are missing/.exec(lines.join("\n"))?.[1]);

describeWith({ root: process.getuid?.() === 0, mount: findProgram("mount") }, "Processes on a full disk", () => {
  it("refuses a start, keeps a running app, marks its lost output and resumes", async () => {
    const { backend, fill, free } = await smallDisk();
    const { container, print } = await startPrinter(backend);
    fill();
    await print("x".repeat(999), 1000);
    await expect(startPrinter(backend)).rejects.toMatchObject({ code: "disk_full" });
    expect(await backend.list()).toEqual([{ ...container, exited: false }]);
    free();
    await expect.poll(async () => missingBytes(await backend.logs(container, 2000))).toBeGreaterThan(500_000);
    await print("after");
    await expect.poll(() => backend.logs(container, 1)).toEqual(["after"]);
    await startPrinter(backend);
  });

  it("records an exit and how much was lost, and stops the app", async () => {
    const { backend, fill } = await smallDisk();
    const { container, print } = await startPrinter(backend);
    fill();
    await print("lost", 10);
    await print("exit");
    expect(await stateOnce("exited", backend, container)).toMatchObject({ exitCode: 3 });
    expect(await backend.logs(container, 9)).toEqual(["[berth] 50 bytes of output are missing here."]);
    await backend.stop(container);
    expect(await backend.list()).toEqual([]);
  });
});
