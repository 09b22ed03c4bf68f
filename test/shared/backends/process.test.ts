import { spawn } from "node:child_process";
import { readFileSync, realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { loadBackend } from "../../../shared/backends/load.ts";
import { identify } from "../../../shared/backends/process/processes.ts";
import {
  backendContract,
  containerSpec,
  nodePrograms,
  startForTest,
  stateOnce,
} from "../../support/backend-contract.ts";
import { recordingLog, scratchDir } from "../../support/scratch.ts";

const create = ({ deploymentId = "one", dataDir = scratchDir(), baseDir = dataDir } = {}) =>
  loadBackend({ config: { containerBackend: "process", baseDir }, deploymentId, dataDir, log: recordingLog().log });

const command = (containerCmd, overrides) => containerSpec({ id: "app", containerCmd }, overrides);

backendContract("process", { create, app: (program) => ({ id: "app", containerCmd: nodePrograms[program] }) });

it("runs from the configuration's folder, with its ports and little of the server's environment", async () => {
  vi.stubEnv("SERVER_SECRET", "hidden");
  const baseDir = scratchDir({
    "app.cjs": "console.log(JSON.stringify({ env: process.env, args: process.argv.slice(2), cwd: process.cwd() }))",
  });
  const backend = await create({ baseDir });
  const ports = [
    { name: "my-api", port: 9000 },
    { name: "docs", port: 3838 },
    { name: "default", port: 3838 },
  ];
  const spec = command(["node", "app.cjs", "-p=$(PORT)", "$(PORT_MY_API)", "$(OTHER)"], { env: { OWN: "1" }, ports });
  await stateOnce("exited", backend, await startForTest(backend, spec));
  const { env, args, cwd } = JSON.parse((await backend.logs(spec, 1))[0]);
  expect(cwd).toBe(realpathSync(baseDir));
  expect(args).toEqual([`-p=${env.PORT}`, env.PORT_MY_API, "$(OTHER)"]);
  expect(env.PORT_DOCS).toBe(env.PORT);
  expect(env.PORT_MY_API).not.toBe(env.PORT);
  expect(Object.keys(env).filter((name) => !/^(PORT.*|PATH|HOME|LANG|TMPDIR|__CF.*)$/.test(name))).toEqual(["OWN"]);
});

it("names a program that is absent, and an app that has none", async () => {
  const backend = await create();
  const state = await stateOnce("exited", backend, await startForTest(backend, command(["./no-such-program"])));
  expect(state.reason).toBe('The program "./no-such-program" was not found.');
  await expect(backend.start(command([]))).rejects.toMatchObject({ code: "no_command" });
});

it("measures the whole process group, and ends it", async () => {
  const backend = await create();
  const script = `console.log(child_process.spawn(process.execPath, ["-e", "process.on('SIGTERM', () => {}); for (;;);"]).pid)`;
  const container = await startForTest(backend, command(["node", "-e", script]));
  await expect.poll(() => backend.logs(container, 1)).toHaveLength(1);
  const child = Number((await backend.logs(container, 1))[0]);
  await expect.poll(async () => (await backend.usage(container)).cpuCores).toBeGreaterThan(0);
  expect((await backend.usage(container)).memoryBytes).toBeGreaterThan(10e6);
  await backend.stop(container);
  await expect.poll(() => identify(child)).toBeUndefined();
});

it("leaves alone a program that was given the pid of an ended app", async () => {
  const dataDir = scratchDir();
  const backend = await create({ dataDir });
  const container = await startForTest(backend, command(["node", "-e", "setTimeout(() => {}, 300)"]));
  await stateOnce("exited", backend, container);
  const bystander = spawn(process.execPath, ["-e", "setInterval(() => {}, 1000)"], { detached: true });
  onTestFinished(() => bystander.kill());
  const file = join(dataDir, "processes/one", container.id, "record.json");
  const record = JSON.parse(readFileSync(file, "utf8"));
  const reused = { ...record.supervisor, pid: bystander.pid };
  writeFileSync(file, JSON.stringify({ ...record, supervisor: reused, app: reused, exit: undefined }));

  expect((await backend.inspect(container)).status).toBe("exited");
  await backend.stop(container);
  expect(await identify(bystander.pid)).toBeDefined();
});

it("still stops an app whose supervisor was killed", async () => {
  const backend = await create();
  const container = await startForTest(backend, command(["node", "-e", "setInterval(() => {}, 1000)"]));
  process.kill(Number(container.backendId), "SIGKILL");
  await stateOnce("exited", backend, container);
  await backend.stop(container);
  expect(await identify(Number(container.name.split(" ")[1]))).toBeUndefined();
});
