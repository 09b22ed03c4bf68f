// Lets a copy of a store find out whether its original is being served on this machine.
import { once } from "node:events";
import { readdir, readFile, readlink, rm } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { errorCode } from "../../base/errors.ts";
import { SECOND } from "../../base/time.ts";

const RETRY_MS = 2 * SECOND;

/** On Linux and Windows the name goes with its process. Elsewhere it is a file. */
function addressOf(deploymentId: string): string {
  if (process.platform === "linux") return `\0berth-${deploymentId}`;
  return process.platform === "win32" ? `\\\\.\\pipe\\berth-${deploymentId}` : `/tmp/berth-${deploymentId}.sock`;
}

/** Holds the deployment's name, or takes it when another replica lets go. It says nothing. Returns how to stop. */
export async function announce(deploymentId: string): Promise<() => void> {
  const address = addressOf(deploymentId);
  const server = createServer((socket) => socket.destroy()).unref();
  let retry: NodeJS.Timeout | undefined;
  server.on("error", () => {
    retry = setTimeout(() => server.listen(address), RETRY_MS).unref();
  });
  if (address.startsWith("/") && !(await isServedHere(deploymentId))) await rm(address, { force: true });
  await once(server.listen(address), "listening").catch(() => {});
  return () => {
    clearTimeout(retry);
    server.close();
  };
}

export async function isServedHere(deploymentId: string): Promise<boolean> {
  const socket = connect(addressOf(deploymentId));
  return once(socket, "connect")
    .then(
      () => true,
      // It is another user's.
      (error) => errorCode(error) === "EACCES",
    )
    .finally(() => socket.destroy());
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
