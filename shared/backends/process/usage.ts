import { execFile } from "node:child_process";
import { readdir, readFile } from "node:fs/promises";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import pMap from "p-map";
import type { Usage } from "../backend.ts";
import { readStat } from "./processes.ts";

/** Linux reports CPU time in hundredths of a second on every architecture that Node runs on. */
const msPerTick = 10;

const sum = (numbers: number[]): number => numbers.reduce((total, number) => total + number, 0);

function cpuMs(pids: string[]): number {
  const stats = pids.map(readStat);
  return sum(stats.flatMap((stat) => stat.slice(11, 15)).map(Number)) * msPerTick;
}

async function residentBytes(pid: string): Promise<number> {
  const status = await readFile(`/proc/${pid}/status`, "utf8").catch(() => "");
  return Number(/^VmRSS:\s*(\d+)/m.exec(status)?.[1] ?? 0) * 1024;
}

async function usageOnLinux(leader: number): Promise<Usage> {
  const all = (await readdir("/proc")).filter((name) => /^\d+$/.test(name));
  // A few at a time: a machine may have thousands, and requests must get their turn.
  const stats = await pMap(
    all,
    (pid) =>
      nextTurn()
        .then(() => readStat(pid))
        .catch(() => []),
    { concurrency: 16 },
  );
  const pids = all.filter((_, index) => stats[index]?.[2] === String(leader));
  const began = performance.now();
  const before = cpuMs(pids);
  await sleep(500);
  const spent = Math.max(0, cpuMs(pids) - before);
  return {
    cpuCores: spent / (performance.now() - began),
    memoryBytes: sum(await Promise.all(pids.map(residentBytes))),
  };
}

async function usageFromPs(leader: number): Promise<Usage> {
  const { stdout } = await promisify(execFile)("/bin/ps", ["-A", "-o", "pgid=,pcpu=,rss="], { env: { LC_ALL: "C" } });
  const rows = stdout.split("\n").map((line) => line.trim().split(/\s+/).map(Number));
  const total = (column: number): number => sum(rows.map((row) => (row[0] === leader ? (row[column] ?? 0) : 0)));
  return { cpuCores: total(1) / 100, memoryBytes: total(2) * 1024 };
}

/** What a process group uses. Windows has none. */
export async function groupUsage(leader: number): Promise<Usage | undefined> {
  if (process.platform === "win32") return undefined;
  return process.platform === "linux" ? usageOnLinux(leader) : usageFromPs(leader);
}
