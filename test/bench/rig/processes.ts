import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { connect } from "node:net";
import { promisify } from "node:util";
import { packagePath } from "../../../shared/base/package-path.ts";
import { MINUTE, pause } from "../../../shared/base/time.ts";

const cores = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync("/proc/self/status", "utf8"))[1].split(/[,-]/);

/** Prefixes of a command. The proxy has a core to itself; the origin and the load share another. */
export const onProxyCore = ["taskset", "-c", cores.at(-1)];
export const onLoadCore = ["taskset", "-c", cores[0]];

export const benchProgram = (name) => [process.execPath, packagePath("test/bench/programs", name)];

/** Starts a program that runs until `stop`, or the end of the row. */
export function start([program, ...args], { cleanUp, ...options }) {
  const child = spawn(program, args, { stdio: ["ignore", "ignore", "inherit"], ...options });
  const exited = once(child, "exit");
  const stop = async () => {
    child.kill("SIGINT");
    const patience = setTimeout(() => child.kill("SIGKILL"), 15_000);
    await exited;
    clearTimeout(patience);
  };
  cleanUp(stop);
  return Object.assign(child, { exited, stop });
}

export async function outputOf([program, ...args]) {
  return (await promisify(execFile)(program, args, { timeout: MINUTE })).stdout;
}

/** The first result of `check` that is not false or undefined. */
export async function until(what, check, { limitMs = MINUTE, intervalMs = 20 } = {}) {
  for (const deadline = Date.now() + limitMs; Date.now() < deadline; await pause(intervalMs)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`Gave up waiting for ${what}.`);
}

export function untilListening(port) {
  return until(`port ${port}`, () => {
    const socket = connect(port, "127.0.0.1");
    return once(socket, "connect").then(
      () => socket.destroy(),
      () => false,
    );
  });
}

/** User and system time of all threads, to the kernel's tick of 10 ms. */
export function cpuMsOf(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ");
  return 10 * (Number(fields[11]) + Number(fields[12]));
}

/** The same to the nanosecond, of the threads that are alive. */
export function exactCpuMsOf(pid) {
  const nsOf = (thread) => Number.parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "utf8"), 10);
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + nsOf(thread), 0) / 1e6;
}

export const residentMbOf = (pid) => /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1] / 1024;

export const openFilesOf = (pid) => readdirSync(`/proc/${pid}/fd`).length;
