import { randomUUID } from "node:crypto";
import { chmodSync, existsSync } from "node:fs";
import { join } from "node:path";
import { fetch } from "undici";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { scratchDir } from "./scratch.ts";

/** The two programs of the contract, for back ends and mocks that run commands on this machine. */
export const nodePrograms = {
  // Answers with GREETING. On SIGTERM it takes a moment, then writes the file FAREWELL.
  serve: [
    "node",
    "-e",
    `process.on("SIGTERM", () => setTimeout(() => { fs.writeFileSync(process.env.FAREWELL, "bye"); process.exit() }, 200));
     http.createServer((_, reply) => reply.end(process.env.GREETING)).listen(process.env.PORT ?? 3838, process.env.HOST ?? "127.0.0.1")`,
  ],
  // Prints "one" and "two", then "three" as an error, and exits with 3.
  fail: [
    "node",
    "-e",
    `console.log("one"); console.log("two"); setTimeout(() => { console.error("three"); process.exitCode = 3 }, 200)`,
  ],
};

export function containerSpec(app, overrides = {}) {
  const id = overrides.id ?? randomUUID();
  return {
    id,
    attempt: 0,
    app,
    unresolvedApp: app,
    env: {},
    secretEnv: [],
    runtime: {
      labels: { "openanalytics.eu/sp-proxied-app": "true" },
      annotations: { "openanalytics.eu/sp-proxy-id": id, "openanalytics.eu/sp-user-id": "jack" },
    },
    ports: [{ name: "default", port: 3838, targetPath: "" }],
    ...overrides,
  };
}

/** Starts a container that is stopped when the test ends. */
export function startForTest(backend, spec, options) {
  onTestFinished(() => backend.stop({ id: spec.id }));
  return backend.start(spec, options);
}

/** The container's state, once it has this status. */
export async function stateOnce(status, backend, container) {
  const look = async () => {
    const state = await backend.inspect(container);
    expect(state.status, JSON.stringify(state)).toBe(status);
    return state;
  };
  return vi.waitFor(look, { timeout: 50_000, interval: 50 });
}

/** Each stream's text after a position, the next position as the store gives it back, and the largest page's length. */
export async function outputOf(backend, container, from = {}) {
  const read = { stdout: "", stderr: "", next: from, largest: 0 };
  for await (const { pieces, next } of backend.readOutput(container, from)) {
    for (const { stream, text } of pieces) read[stream] += text;
    read.largest = Math.max(
      read.largest,
      pieces.reduce((sum, { text }) => sum + text.length, 0),
    );
    read.next = JSON.parse(JSON.stringify(next));
  }
  return read;
}

/** Node 20's own fetch hangs if its first connection closes at once, as a published port's does until the app listens. */
export const fetchText = async (url) => (await fetch(url, { headers: { connection: "close" } })).text();

/**
 * What every back end must do. The harness has:
 * - `create({ deploymentId, dataDir })`: a new back end object, as a restarted Berth would make;
 * - `app(program, folder)`: an app that behaves like `nodePrograms[program]` and can write to `folder`;
 * - `fetchText(url)`, if containers cannot be reached with a plain fetch.
 */
export function backendContract(name, harness) {
  const get = (url) => (harness.fetchText ?? fetchText)(url);
  const greeting = `hé "there" $HOME $(PORT) 'x'`;

  async function deployment() {
    const place = { deploymentId: randomUUID(), dataDir: scratchDir() };
    const folder = scratchDir();
    chmodSync(folder, 0o777);
    const farewell = join(folder, "farewell");
    const open = async (overrides = {}) => {
      const backend = await harness.create({ ...place, ...overrides });
      onTestFinished(() => backend.close());
      return backend;
    };
    const spec = async (program) =>
      containerSpec(await harness.app(program, folder), { env: { GREETING: greeting, FAREWELL: farewell } });
    return { backend: await open(), open, spec, farewell };
  }

  describe(`the ${name} back end keeps the contract`, () => {
    it("runs an app that a restarted Berth finds by id, and gives it time to shut down", async () => {
      const { backend, open, spec, farewell } = await deployment();
      const container = await startForTest(backend, await spec("serve"));
      const { origins } = await stateOnce("running", backend, container);
      await expect.poll(() => get(origins.default)).toBe(greeting);

      const restarted = await open();
      const ref = { id: container.id };
      expect(await restarted.list()).toEqual([{ ...container, exited: false }]);
      expect(await restarted.inspect(ref)).toMatchObject({ status: "running", origins });

      await Promise.all([restarted.stop(ref), backend.stop(container)]);
      expect(existsSync(farewell)).toBe(true);
      await expect(get(origins.default)).rejects.toThrow();
      expect(await restarted.list()).toEqual([]);
      expect(["missing", "exited"]).toContain((await restarted.inspect(ref)).status);
    });

    it("makes one container of a repeated start, and hides it from other deployments", async () => {
      const { backend, open, spec } = await deployment();
      const same = await spec("serve");
      const rival = await open();
      const [first, ...others] = await Promise.all([
        startForTest(backend, same),
        backend.start(same),
        rival.start(same),
      ]);
      others.push(await rival.start(same));
      expect(others.map((other) => other.backendId)).toEqual(Array(3).fill(first.backendId));
      expect(await backend.list()).toHaveLength(1);
      const { origins } = await stateOnce("running", backend, first);

      const stranger = await open({ deploymentId: randomUUID() });
      expect(await stranger.list()).toEqual([]);
      await stranger.stop({ id: first.id });
      await expect.poll(() => get(origins.default)).toBe(greeting);
    });

    it("keeps the exit code and last lines of an app that fails", async () => {
      const { backend, open, spec } = await deployment();
      const container = await startForTest(backend, await spec("fail"));
      const restarted = await open();
      expect(await stateOnce("exited", restarted, container)).toMatchObject({
        exitCode: 3,
        reason: expect.stringMatching(/\w/),
      });
      await expect.poll(() => restarted.logs(container, 2)).toEqual(["two", "three"]);
      expect((await restarted.list()).filter(({ exited }) => !exited)).toEqual([]);
      const { stdout, stderr, next } = await outputOf(restarted, container);
      expect(stdout + stderr).toBe("one\ntwo\nthree\n");
      expect(next.since).toMatch(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{9}Z$/);
      expect(await outputOf(restarted, container, next)).toMatchObject({ stdout: "", stderr: "" });
    });

    it("takes an unknown container calmly, and describes a start without making it", async () => {
      const { backend, spec } = await deployment();
      const unstarted = await spec("serve");
      const description = JSON.stringify(backend.describe(unstarted));
      expect(description).toContain("GREETING");
      expect(JSON.stringify(backend.describe(unstarted))).toBe(description);
      const ref = { id: unstarted.id };
      expect(await backend.inspect(ref)).toEqual({ status: "missing" });
      expect(await backend.logs(ref, 10)).toEqual([]);
      expect(await outputOf(backend, ref)).toMatchObject({ stdout: "", stderr: "" });
      await backend.stop(ref);
      expect(await backend.list()).toEqual([]);
    });
  });
}
