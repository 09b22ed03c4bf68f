import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { stringify } from "yaml";
import { readFiles } from "../../../proxy/server/live/read-files.ts";
import { packagePath } from "../../../shared/base/package-path.ts";
import { MINUTE } from "../../../shared/base/time.ts";
import { fingerprintOf } from "../../../shared/catalog/fingerprint.ts";
import { ReaderThread } from "../../../shared/config/thread/reader-thread.ts";
import { echoApp, testConfig } from "../../support/berth.ts";
import { scratchDir } from "../../support/scratch.ts";

const built = () => new ReaderThread(packagePath("dist/config-reader.js"), readFiles, expect.unreachable);

function threadOf(source) {
  const script = join(scratchDir(source ? { "reader.mjs": source } : {}), "reader.mjs");
  const warnings = [];
  const thread = new ReaderThread(
    script,
    () => ({ readHere: true }),
    (text) => warnings.push(text),
  );
  return { script, warnings, thread };
}

it("gives the configuration that this thread would read, frozen, with the same fingerprints", async () => {
  const keys = (index) => ({ type: index % 2 ? "shiny" : undefined, "container-env": { B: index, constructor: "a" } });
  const specs = Array.from({ length: 250 }, (_, index) => echoApp(`app-${index}`, keys(index)));
  const users = specs.map(({ id }) => ({ name: id, password: "secret" }));
  const dir = scratchDir({ "application.yml": stringify(testConfig({ proxy: { specs, users } })) });
  const request = { file: join(dir, "application.yml"), options: { overrides: { "proxy.port": 81 } } };
  const { config } = await built().read(request);
  const expected = readFiles(request).config;
  expect(config).toStrictEqual(expected);
  expect([config.apps.length, config.port]).toEqual([250, 81]);
  const fingerprints = (one) => one.apps.map((app) => fingerprintOf(app, one));
  expect(fingerprints(config)).toEqual(fingerprints(expected));
  for (const part of [config, config.apps, config.apps[249].containerEnv, config.users[249], config.server]) {
    expect(Object.isFrozen(part)).toBe(true);
  }
});

it("passes on what a read throws, and goes on to the next", async () => {
  const thread = built();
  const file = join(scratchDir({ "application.yml": "proxy.title: Next" }), "application.yml");
  const [failed, next] = [thread.read({ options: {} }), thread.read({ file, options: {} })];
  await expect(failed).rejects.toThrow("must be of type string");
  expect((await next).config.title).toBe("Next");
});

it.each([
  ["is missing", undefined, "Cannot find module"],
  ["throws", 'throw new Error("Broken")', "Broken"],
  ["ends without an answer", "process.exit(3)", "ended with code 3"],
])("reads here, and says why, when the script %s", async (_name, source, cause) => {
  const { thread, warnings } = threadOf(source);
  expect(await thread.read({})).toEqual({ readHere: true });
  expect(warnings).toEqual([expect.stringContaining(cause)]);
});

it("does not run the script of a release that was installed meanwhile", async () => {
  const answering = (release) => `import { parentPort } from "node:worker_threads";
    parentPort.postMessage({ message: { release: "${release}" }, parts: [] });`;
  const { thread, script, warnings } = threadOf(answering("this"));
  expect(await thread.read({})).toEqual({ release: "this" });
  writeFileSync(script, answering("a later one"));
  expect(await thread.read({})).toEqual({ readHere: true });
  expect(warnings).toEqual([expect.stringContaining("Restart Berth")]);
});

it("gives up on a read that hangs, and does not try it here", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  const { thread, warnings } = threadOf("setInterval(() => {}, 1000)");
  const refused = expect(thread.read({})).rejects.toThrow("took more than 2 minutes");
  await vi.advanceTimersByTimeAsync(3 * MINUTE);
  await refused;
  expect(warnings).toEqual([]);
});
