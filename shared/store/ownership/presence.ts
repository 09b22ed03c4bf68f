// Lets a copy of a store find out whether its original is being served on this machine.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { realpathSync, statSync } from "node:fs";
import { readdir, readFile, readlink, rm } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { errorCode } from "../../base/errors.ts";
import { SECOND } from "../../base/time.ts";
import type { Network } from "./home.ts";

const RETRY_MS = 2 * SECOND;

/** On Linux and Windows the name goes with its process. Elsewhere it is a file. */
function addressOf(name: string): string {
  if (process.platform === "linux") return `\0berth-${name}`;
  return process.platform === "win32" ? `\\\\.\\pipe\\berth-${name}` : `/tmp/berth-${name}.sock`;
}

/** Holds a deployment's id or a folder's name, or takes it when another replica lets go. It says nothing. Returns how to stop. */
export async function announce(name: string): Promise<() => void> {
  const address = addressOf(name);
  const server = createServer((socket) => socket.destroy()).unref();
  let retry: NodeJS.Timeout | undefined;
  server.on("error", () => {
    retry = setTimeout(() => server.listen(address), RETRY_MS).unref();
  });
  if (address.startsWith("/") && !(await isServedHere(name))) await rm(address, { force: true });
  await once(server.listen(address), "listening").catch(() => {});
  return () => {
    clearTimeout(retry);
    server.close();
  };
}

export async function isServedHere(name: string): Promise<boolean> {
  const socket = connect(addressOf(name));
  return once(socket, "connect")
    .then(
      () => true,
      // It is another user's.
      (error) => errorCode(error) === "EACCES",
    )
    .finally(() => socket.destroy());
}

/** Short, as a socket's name must be. */
export function nameOfFolder(folder: string): string {
  const { dev, ino } = statSync(folder, { bigint: true });
  return createHash("sha256")
    .update(`${dev} ${ino} ${realpathSync(folder)}`)
    .digest("hex")
    .slice(0, 32);
}

/** Within which a name that is announced can be heard, on Linux. */
export async function currentNetwork(): Promise<Network | undefined> {
  const reading = Promise.all([readFile("/proc/sys/kernel/random/boot_id", "utf8"), readlink("/proc/self/ns/net")]);
  return reading.then(([boot, namespace]) => ({ boot: boot.trim(), namespace })).catch(() => undefined);
}

/** Releases of format 1 announce nothing. On Linux they can be found by the lock on a store with the same key file. */
export async function hasRunningTwin(keyFile: string): Promise<boolean> {
  const read = (path: string): Promise<string> => readFile(path, "utf8").catch(() => "");
  const key = await read(keyFile);
  const holders = new Set((await read("/proc/locks")).match(/(?<=WRITE +)\d+/g));
  holders.delete(String(process.pid));
  for (const pid of key ? holders : []) {
    for (const handle of await readdir(`/proc/${pid}/fd`).catch(() => [])) {
      const path = await readlink(`/proc/${pid}/fd/${handle}`).catch(() => "");
      const folder = /^(.*\/store)(\/table\/LOCK|\.lock)$/.exec(path)?.[1];
      if (folder && (await read(`/proc/${pid}/root${folder}/key`)) === key) return true;
    }
  }
  return false;
}
