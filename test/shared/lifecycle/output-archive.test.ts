import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { gap } from "../../../shared/backends/output/pieces.ts";
import { archiveLastOutput, archiveOutput } from "../../../shared/lifecycle/stop/output-archive.ts";
import { startScriptedProvider } from "../../support/identity/scripted-provider.ts";
import { recordingLog, scratchDir } from "../../support/scratch.ts";
import { shareStore } from "../../support/shared-store.ts";

const shared = {};
shareStore(shared);

/** An archive of `output`: texts, pieces, or functions that are awaited in their place. */
function archiveOf(output, keys = {}) {
  const config = { baseDir: scratchDir(), containerLogPath: ".", ...keys };
  const instance = { id: randomUUID(), appId: "app", kind: "own-container", owner: {}, createdAt: 0 };
  async function* readOutput(_, { byte = 0 }) {
    for (const [index, one] of output.entries()) {
      if (index < byte) continue;
      const piece = typeof one === "function" ? await one() : one;
      yield { pieces: [piece.stream ? piece : { stream: "stdout", text: piece }], next: { byte: index + 1 } };
    }
  }
  const events = { emit: vi.fn() };
  const parts = { store: shared.store, backend: { readOutput }, config: () => config, log: recordingLog().log, events };
  return {
    events,
    copy: () => archiveOutput(parts, instance),
    copyLast: () => archiveLastOutput(parts, instance),
    forget: () => shared.store.collection("log-bookmark").delete([instance.id]),
    text: () => readFileSync(join(config.baseDir, readdirSync(config.baseDir)[0]), "utf8"),
  };
}

it("puts a gap on a line of its own, and counts the container once", async () => {
  const output = ["one\ntw"];
  const { copy, copyLast, text, events } = archiveOf(output);
  await copy();
  output.push(gap("stdout", "Lost."), "ee\n");
  await copyLast();
  await copyLast();
  expect(text()).toBe("one\ntw\n[berth] Lost.\nee\n");
  expect(events.emit).toHaveBeenCalledOnce();
});

it("keeps what a failed last copy had read, and says that the rest is missing", async () => {
  const { copyLast, text, events } = archiveOf(["one\n", () => Promise.reject(new Error("No engine."))]);
  await copyLast();
  expect(text()).toBe("one\n[berth] The rest of the output may be missing: the last copy failed. No engine.\n");
  expect(events.emit).toHaveBeenCalledOnce();
});

it("lets a last copy take more than 10 seconds, and marks one that never ends", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"], shouldAdvanceTime: true });
  onTestFinished(() => vi.useRealTimers());
  const batch = `${"x".repeat(2 ** 22)}\n`;
  const after = (ms, result) => () => vi.advanceTimersByTimeAsync(ms).then(() => result);
  const { copyLast, text } = archiveOf([after(20_000, batch), after(30_000, new Promise(() => {}))]);
  await copyLast();
  expect(text().replace(batch, "BATCH ")).toMatch(/^BATCH \[berth\] The rest .* It took too long\.\n$/);
});

it("writes a flood as it reads it, and each part once when two copies race", async () => {
  const megabyte = "x".repeat(2 ** 20);
  const written = [];
  const look = () => written.push(text().length) && "end";
  const { copy, copyLast, text, events } = archiveOf([...Array(13).fill(megabyte), look]);
  await Promise.all([copy(), copyLast()]);
  expect(Math.min(...written)).toBeGreaterThanOrEqual(12 * 2 ** 20);
  expect(text().length).toBe(13 * 2 ** 20 + 3);
  expect(events.emit).not.toHaveBeenCalled();
});

it("neither repeats nor destroys what a file holds when its bookmark is set back", async () => {
  const output = ["one\n"];
  const { copy, forget, text } = archiveOf(output);
  await copy();
  await forget();
  output.push("two\n");
  await copy();
  expect(text()).toBe("one\ntwo\n");
  await forget();
  output.splice(0, 2, gap("stdout", "Lost."));
  await copy();
  expect(text()).toMatch(/^one\ntwo\n\n\[berth\] Archiving goes on .*\n\[berth\] Lost\.\n$/);
});

it("never puts a gap in place of an object in S3", async () => {
  const s3 = await startScriptedProvider(onTestFinished);
  const output = ["one\n"];
  const { copy, forget } = archiveOf(output, {
    containerLogPath: "s3://archive",
    containerLogS3Endpoint: s3.url,
    containerLogS3AccessKey: "key-id",
    containerLogS3AccessSecret: "key-secret",
    ecs: {},
  });
  await copy().catch(() => {});
  const [{ path }] = s3.requests;
  const objects = new Map();
  for (const key of [path, `${path}.000001`]) {
    s3.answers[key] = ({ headers, body }) => {
      if (headers["if-none-match"] && objects.has(key)) return new Response(null, { status: 412 });
      objects.set(key, body);
      return new Response(null);
    };
  }
  await copy();
  await forget();
  output[0] = gap("stdout", "Lost.");
  await copy();
  expect([...objects.values()]).toEqual(["one\n", expect.stringMatching(/\[berth\] Lost\.\n$/)]);
});
