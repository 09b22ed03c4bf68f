import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { stringify } from "yaml";
import { packagePath } from "../../shared/base/package-path.ts";
import { Client } from "./client.ts";
import { scratchDir } from "./scratch.ts";

const BUILT = [process.execPath, packagePath("dist/cli.js")];

/** Berth's peers in tests are on this machine, and Node takes 50 ms at each start to read a machine's authorities. */
const envWith = (env) => ({ ...process.env, NODE_EXTRA_CA_CERTS: undefined, ...env });

/** An app entry that runs test/support/echo-app.mjs. */
export const echoApp = (id = "echo", keys = {}) => ({
  id,
  "container-cmd": [process.execPath, packagePath("test/support/echo-app.mjs")],
  ...keys,
});

/** An echo app that stays in its start until the test calls `letListen`. */
export function gatedApp(id = "gated", keys = {}, cleanUp = onTestFinished) {
  const file = join(scratchDir({}, cleanUp), "go");
  const spec = echoApp(id, { "container-env": { ECHO_START_GATE: file }, ...keys });
  return { spec, letListen: () => writeFileSync(file, "") };
}

/** Each has the password `<name>-secret`. */
export const testUsers = [
  { name: "ana", password: "ana-secret", groups: ["analysts"] },
  { name: "bob", password: "bob-secret", groups: ["sales"] },
  { name: "root", password: "root-secret", groups: ["admins"] },
];

/** A whole file: simple logins and an echo app on the process back end, with `keys` laid over it. */
export function testConfig({ proxy = {}, ...outside } = {}) {
  return {
    management: { server: { port: 0 } },
    ...outside,
    proxy: {
      port: 0,
      "bind-address": "127.0.0.1",
      "container-backend": "process",
      "container-wait-time": 60_000,
      authentication: "simple",
      "admin-groups": "admins",
      users: testUsers,
      specs: [echoApp()],
      ...proxy,
    },
  };
}

/** For `beforeAll`: pass `cleanUps.add` as `cleanUp`, and give `cleanUps.run` to `afterAll`. */
export function suiteCleanUps() {
  const steps = [];
  return {
    add: (step) => steps.push(step),
    async run() {
      for (const step of steps.splice(0).reverse()) await step();
    },
  };
}

export function clientsOf(url) {
  return {
    url,
    /** Nobody yet, with an empty cookie jar. */
    visitor: () => new Client(url),
    /** Signs in through the form. */
    signIn: (name = "ana", password = `${name}-secret`) => new Client(url).signIn(name, password),
    /** Sends HTTP Basic with each request. */
    script: (name = "ana", password = `${name}-secret`) =>
      new Client(url, { authorization: `Basic ${Buffer.from(`${name}:${password}`).toString("base64")}` }),
  };
}

export function folderFor(keys, files, cleanUp) {
  const text = typeof keys === "string" ? keys : stringify(testConfig(keys), { aliasDuplicateObjects: false });
  return scratchDir({ "application.yml": text, ...files }, cleanUp);
}

/** The built `berth serve` as a process. Give `dir` of an earlier one to start it again on the same data. */
export async function spawnBerth(keys = {}, options = {}) {
  const { files = {}, env = {}, args = [], cleanUp = onTestFinished, prefix = [], program = BUILT } = options;
  const dir = options.dir ?? folderFor(keys, files, cleanUp);
  const [command, ...rest] = [...prefix, ...program, "serve", ...args];
  const stdio = ["pipe", "pipe", "pipe", ...(options.ipc ? ["ipc"] : [])];
  const child = spawn(command, rest, { cwd: dir, env: envWith(env), stdio });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
  const exited = once(child, "close");
  const kill = async (signal = "SIGTERM") => {
    child.kill(signal);
    return (await exited)[0];
  };
  cleanUp(() => kill());

  const listening = new Promise((resolve) =>
    child.stdout.on("data", () => {
      const match = /listening on (http\S+\/)(?: \(management port (\d+))?/.exec(output);
      if (match) resolve(match);
    }),
  );
  const [, url, managementPort] = await Promise.race([
    listening,
    exited.then(() => Promise.reject(new Error(`Berth ended before it listened:\n${output}`))),
  ]);
  return {
    ...clientsOf(url),
    port: Number(new URL(url).port),
    managementPort: Number(managementPort),
    dir,
    pid: child.pid,
    log: () => output,
    kill,
    /** With `ipc`: sends a message to a preloaded script, and gives its answer. */
    async ask(message) {
      child.send(message);
      return (await once(child, "message"))[0];
    },
    /** Saves another application.yml. */
    save: (next) => writeFileSync(join(dir, "application.yml"), stringify(testConfig(next))),
  };
}

/** Runs the built command to its end. */
export async function runBerth(args, { cwd, input = "", env = {}, program = BUILT } = {}) {
  const child = spawn(program[0], [...program.slice(1), ...args], { cwd, env: envWith(env) });
  const output = { stdout: "", stderr: "" };
  for (const name of Object.keys(output)) child[name].on("data", (chunk) => (output[name] += chunk));
  child.stdin.end(input);
  const [code] = await once(child, "close");
  return { code, ...output };
}

export function isRunning(pid) {
  try {
    process.kill(pid, 0);
  } catch {
    return false;
  }
  // Where nothing reaps orphans, a dead process keeps its id.
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return process.platform !== "linux";
  }
}

export const expectEnded = (pid) => expect.poll(() => isRunning(pid)).toBe(false);

/** For an app that no server will be left to stop. */
export const killAfterTest = (pid) => onTestFinished(() => isRunning(pid) && process.kill(pid, "SIGKILL"));
