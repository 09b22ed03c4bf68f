import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { promisify } from "node:util";
import { errorCode } from "../../base/errors.ts";

const run = promisify(execFile);

/** A pid alone may since have passed to another program, so it is kept with the process's start time. */
export interface ProcessIdentity {
  pid: number;
  birth: string;
}

/** The fields of `/proc/PID/stat` from the third, the state, on. Empty if there is no such process. */
export function readStat(pid: number | string): string[] {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    return stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  } catch (error) {
    if (errorCode(error) === "ENOENT" || errorCode(error) === "ESRCH") return [];
    throw error;
  }
}

let bootId: string | undefined;

async function startTimeOnLinux(pid: number): Promise<string | undefined> {
  const stat = readStat(pid);
  if (stat.length === 0 || stat[0] === "Z") return undefined;
  bootId ??= await readFile("/proc/sys/kernel/random/boot_id", "utf8").catch(() => undefined);
  return `${bootId?.trim() ?? ""}/${stat[19]}`;
}

async function startTimeElsewhere(pid: number): Promise<string | undefined> {
  const asking =
    process.platform === "win32"
      ? run("powershell", ["-NoProfile", "-Command", `(Get-Process -Id ${pid}).StartTime.Ticks`], { windowsHide: true })
      : run("/bin/ps", ["-o", "lstart=", "-p", String(pid)], { env: { LC_ALL: "C", TZ: "UTC" } });
  try {
    return (await asking).stdout.trim() || undefined;
  } catch (error) {
    // A text code means that the tool did not run, which says nothing of the process.
    if (errorCode(error)) throw error;
    return undefined;
  }
}

export async function identify(pid: number): Promise<ProcessIdentity | undefined> {
  const birth = await (process.platform === "linux" ? startTimeOnLinux(pid) : startTimeElsewhere(pid));
  return birth === undefined ? undefined : { pid, birth };
}

export async function isAlive(identity: ProcessIdentity | undefined): Promise<boolean> {
  return identity !== undefined && (await identify(identity.pid))?.birth === identity.birth;
}

/** Signals a process and all that it started. It is fine if they are gone. */
export async function signalGroup(leader: number, signal: "SIGTERM" | "SIGKILL"): Promise<void> {
  if (process.platform === "win32") {
    await run("taskkill", ["/pid", String(leader), "/t", "/f"], { windowsHide: true }).catch(() => {});
    return;
  }
  try {
    process.kill(-leader, signal);
  } catch (error) {
    // macOS answers EPERM for a group of zombies.
    if (errorCode(error) !== "ESRCH" && errorCode(error) !== "EPERM") throw error;
  }
}
