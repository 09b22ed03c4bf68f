import { execFile } from "node:child_process";
import { mkdir, readdir, readFile, rm, stat, symlink } from "node:fs/promises";
import { promisify } from "node:util";
import pMap from "p-map";
import { describeError } from "../../base/errors.ts";
import type { BackendOptions } from "../backend.ts";
import { waitUntil } from "../waiting.ts";
import type { ProcessRecord } from "./folder.ts";
import { handoverLink, supervisorArguments } from "./handover.ts";
import { identify, isAlive, type ProcessIdentity } from "./processes.ts";

/** A supervisor looks at its folder every second. */
const ANSWER_MS = 10_000;

interface Command {
  pid: number;
  words: string[];
}

async function commandsOnLinux(): Promise<Command[]> {
  const read = async (pid: string): Promise<Command | []> =>
    (await stat(`/proc/${pid}`)).uid === process.getuid?.()
      ? { pid: Number(pid), words: (await readFile(`/proc/${pid}/cmdline`, "utf8")).split("\0").slice(0, -1) }
      : [];
  const pids = (await readdir("/proc")).filter((name) => /^\d+$/.test(name));
  return (await pMap(pids, (pid) => read(pid).catch(() => []), { concurrency: 16 })).flat();
}

async function commandsFromPs(): Promise<Command[]> {
  const args = ["-ww", "-U", String(process.getuid?.()), "-o", "pid=,args="];
  const { stdout } = await promisify(execFile)("/bin/ps", args, { env: { LC_ALL: "C" }, maxBuffer: 2 ** 26 });
  const rows = stdout.split("\n").map((line) => line.trim().split(/\s+/));
  return rows.map(([pid, ...words]) => ({ pid: Number(pid), words }));
}

/** This user's. Windows has neither source. */
async function supervisorsOf(deploymentId: string): Promise<ProcessIdentity[]> {
  if (process.platform === "win32") return [];
  const [mark] = supervisorArguments(deploymentId, "");
  const commands = await (process.platform === "linux" ? commandsOnLinux() : commandsFromPs());
  const found = commands.filter(({ words }) => words.at(-2) === mark && words.at(-3)?.endsWith("supervisor.js"));
  return (await pMap(found, ({ pid }) => identify(pid), { concurrency: 8 })).flatMap((one) => one ?? []);
}

/**
 * Has every live supervisor of the deployment keep its record and output under `root`. Those that have a record there
 * are asked too, since it may be a copy of one that they keep elsewhere.
 */
export async function reclaimSupervisors(
  root: string,
  records: () => Promise<ProcessRecord[]>,
  { deploymentId, log }: BackendOptions,
): Promise<void> {
  let waiting = await supervisorsOf(deploymentId);
  if (waiting.length === 0) return;
  await mkdir(root, { recursive: true, mode: 0o700 });
  const asked = new Set<number>();
  for (const { pid } of waiting) {
    try {
      await rm(handoverLink(pid), { force: true });
      await symlink(root, handoverLink(pid));
      asked.add(pid);
    } catch (error) {
      // One that writes to this very path needs no link.
      log.warn(`Could not tell the supervisor with pid ${pid} of this data folder: ${describeError(error)}`);
    }
  }
  const hasAnswered = async ({ pid }: ProcessIdentity): Promise<boolean> =>
    !asked.has(pid) || !(await stat(handoverLink(pid)).catch(() => undefined));
  await waitUntil(async () => {
    const recorded = new Set((await records()).map(({ supervisor }) => `${supervisor.pid} ${supervisor.birth}`));
    const isDone = async (one: ProcessIdentity): Promise<boolean> =>
      (recorded.has(`${one.pid} ${one.birth}`) && (await hasAnswered(one))) || !(await isAlive(one));
    const done = await pMap(waiting, isDone, { concurrency: 8 });
    waiting = waiting.filter((_, index) => !done[index]);
    return waiting.length === 0;
  }, ANSWER_MS);
  for (const { pid } of waiting) {
    // Its link stays, so that it still moves here when it can.
    log.warn(`The supervisor with pid ${pid} has not moved to this data folder. SIGTERM to it ends its app.`);
    asked.delete(pid);
  }
  for (const pid of asked) await rm(handoverLink(pid), { force: true });
}
