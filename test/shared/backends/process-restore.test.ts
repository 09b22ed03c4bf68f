import { randomUUID } from "node:crypto";
import { appendFileSync, cpSync, existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { stateOnce } from "../../support/backend-contract.ts";
import { processBackend, startPrinter } from "../../support/process-backend.ts";
import { removeFolder, scratchDir } from "../../support/scratch.ts";

async function deployment() {
  const [id, dataDir] = [randomUUID(), join(scratchDir(), "data")];
  const folderOf = ({ container }) => join(dataDir, "processes", id, container.id);
  return { id, dataDir, folderOf, backend: await processBackend(id, dataDir) };
}

/** What happens to the data folder and an older copy of it, and what the restored folder's name then ends with. */
const restores = [
  ["the folder was deleted", removeFolder, ""],
  ["the folder was moved aside", (dataDir) => renameSync(dataDir, `${dataDir}.old`), ""],
  ["the old folder is intact elsewhere", () => {}, ".new"],
  ["the old folder was elsewhere, and is gone", removeFolder, ".new"],
  ["an older copy was put back", (dataDir) => [removeFolder(dataDir), renameSync(`${dataDir}.copy`, dataDir)], ""],
  ["an older copy is used elsewhere", () => {}, ".copy"],
];

it.each(restores)("reclaims its own apps when %s", async (_, change, suffix) => {
  const { id, dataDir, backend } = await deployment();
  const stranger = await startPrinter((await deployment()).backend);
  const early = await startPrinter(backend);
  await early.print("copied");
  await expect.poll(() => backend.logs(early.container, 9)).toEqual(["copied"]);
  cpSync(dataDir, `${dataDir}.copy`, { recursive: true });
  const late = await startPrinter(backend, { env: { TOKEN: "hush" } });
  for (const app of [early, late]) await app.print("before");
  for (const app of [early, late]) await expect.poll(() => backend.logs(app.container, 1)).toEqual(["before"]);
  if (process.platform === "linux") {
    expect(readFileSync(`/proc/${late.container.backendId}/cmdline`, "utf8")).not.toContain("hush");
  }

  change(dataDir);
  const restoredDir = dataDir + suffix;
  const restored = await processBackend(id, restoredDir);
  await restored.reclaim();
  const expected = [early, late].map(({ container }) => ({ ...container, exited: false }));
  expect(new Set(await restored.list())).toEqual(new Set(expected));
  if (restoredDir !== dataDir) removeFolder(dataDir);

  for (const app of [early, late]) {
    expect(await restored.inspect(app.container)).toEqual({ status: "running", origins: app.origins });
    await app.print("after");
  }
  await expect.poll(() => restored.logs(early.container, 9)).toEqual(["copied", "before", "after"]);
  await expect.poll(() => restored.logs(late.container, 9)).toEqual(["before", "after"]);
  await early.print("exit");
  expect(await stateOnce("exited", restored, early.container)).toMatchObject({ exitCode: 3 });
  for (const app of [early, late]) await restored.stop(app.container);
  expect([await late.isRunning(), await stranger.isRunning()]).toEqual([false, true]);
  expect(await restored.list()).toEqual([]);
  expect(existsSync(dataDir)).toBe(restoredDir === dataDir);
});

it("keeps an app running without a data folder, and marks what it printed meanwhile", async () => {
  const { dataDir, backend } = await deployment();
  const { container, print } = await startPrinter(backend);
  await print("before");
  await expect.poll(() => backend.logs(container, 9)).toEqual(["before"]);
  removeFolder(dataDir);
  // More than a pipe holds, so the supervisor has met the loss by the time of the answer.
  await print("lost", 200_000);
  expect(existsSync(dataDir)).toBe(false);
  await backend.reclaim();
  await print("after");
  await expect.poll(() => backend.logs(container, 1)).toEqual(["after"]);
  const [first, note, ...rest] = await backend.logs(container, 200_000);
  expect(first).toBe("before");
  const missing = Number(/^\[berth\] (\d+) bytes of output are missing here\.$/.exec(note)[1]);
  expect(missing + `${rest.join("\n")}\n`.length).toBe(1_000_000 + "after\n".length);
});

it("reads past a half-written line and a damaged record, and repairs the record", async () => {
  const { backend, folderOf } = await deployment();
  const [app, other] = [await startPrinter(backend), await startPrinter(backend)];
  await app.print("one");
  await expect.poll(() => backend.logs(app.container, 9)).toEqual(["one"]);
  appendFileSync(join(folderOf(app), "output-0000000001.jsonl"), '{"time":"20\n\0\0{"ti');
  writeFileSync(join(folderOf(app), "record.json"), '{"supervisor":{"p');
  expect(await backend.list()).toContainEqual({ ...other.container, exited: false });
  await app.print("two");
  await expect.poll(() => backend.logs(app.container, 9)).toEqual(["one", "two"]);
  await stateOnce("running", backend, app.container);
});

it("lists an app apart whose id was started again while its folder was gone", async () => {
  const { backend, folderOf } = await deployment();
  const first = await startPrinter(backend);
  const supervisor = Number(first.container.backendId);
  process.kill(supervisor, "SIGSTOP");
  removeFolder(folderOf(first));
  const second = await startPrinter(backend, { id: first.container.id });
  process.kill(supervisor, "SIGCONT");
  await expect.poll(() => backend.list()).toHaveLength(2);
  await backend.stop((await backend.list()).find(({ id }) => id !== first.container.id));
  expect([await first.isRunning(), await second.isRunning()]).toEqual([false, true]);
  expect(await backend.list()).toEqual([{ ...second.container, exited: false }]);
});
