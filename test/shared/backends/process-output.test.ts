import { randomUUID } from "node:crypto";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { containerSpec, outputOf, startForTest, stateOnce } from "../../support/backend-contract.ts";
import { processBackend, startPrinter } from "../../support/process-backend.ts";
import { scratchDir } from "../../support/scratch.ts";

const line = "x".repeat(99);

it("says exactly how much it dropped, and where", async () => {
  const backend = await processBackend(randomUUID(), scratchDir());
  const { container, print } = await startPrinter(backend);
  await print("first");
  await expect.poll(() => backend.logs(container, 1)).toEqual(["first"]);
  const { next } = await outputOf(backend, container);
  await print(line, 200_000);
  await print("exit");
  await stateOnce("exited", backend, container);
  const { stdout, stderr } = await outputOf(backend, container, next);
  const [note, missing] = /^\[berth\] (\d+) bytes of output are missing here\.\n/.exec(stdout);
  expect(Number(missing) + stdout.length - note.length).toBe(20_000_000);
  expect(stderr).toBe("");
  expect(await backend.logs(container, 2)).toEqual([line, line]);
});

it("keeps one huge line whole for the archive, gives it in pages, and lets go of it afterwards", async () => {
  const [id, dataDir] = [randomUUID(), scratchDir()];
  const backend = await processBackend(id, dataDir);
  const spec = containerSpec({ id: "app", containerCmd: ["node", "-e", "console.log('é€'.repeat(4e6))"] });
  const container = await startForTest(backend, spec, { isArchived: true });
  await stateOnce("exited", backend, container);
  const { stdout, next, largest } = await outputOf(backend, container);
  expect(stdout === `${"é€".repeat(4e6)}\n`).toBe(true);
  expect(largest).toBeLessThan(2 ** 20);
  expect((await backend.logs(container, 1))[0]).toMatch(/^[é€]{16384} \[berth\] \d+ more characters$/);

  const files = () => readdirSync(join(dataDir, "processes", id, container.id)).filter((name) => /^output/.test(name));
  expect(files().length).toBeGreaterThan(4);
  await backend.releaseOutput(container, next);
  expect(files()).toHaveLength(2);
  expect(await outputOf(backend, container, next)).toMatchObject({ stdout: "" });
});
