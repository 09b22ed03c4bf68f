// A thread of its own, since SQLite's calls block: the gateway's thread must never wait for the disk.

import { existsSync } from "node:fs";
import { type MessagePort, parentPort, receiveMessageOnPort } from "node:worker_threads";
import { BerthError } from "../../base/errors.ts";
import type { CollectionName } from "../collections.ts";
import { collectionOf } from "../keys.ts";
import { tableError } from "../table.ts";
import { type Database, FilesReplaced, LiveDatabase, openSnapshot } from "./database.ts";
import type { Connection } from "./driver.ts";
import { type StoreFiles, storeFiles, unusable } from "./files.ts";
import type { Items } from "./items.ts";
import type { Opened, Opening, Read, Reply, Request, Write } from "./messages.ts";
import { lockFolder, prepareDatabase, requireUnused } from "./prepare.ts";

const MAX_BATCH = 256;

/**
 * Writes that need no sync of their own. A reservation counts only once its instance's record says so, which is synced
 * after it. The others only tell what was going on at the moment, and a power cut ends that.
 */
const UNSYNCED: string[] = ["claim", "start", "heartbeat", "pulse"] satisfies CollectionName[];

const needsSync = (write: Write): boolean =>
  write.call === "purge" || !UNSYNCED.includes(collectionOf(write.call === "put" ? write.item : write.key));

const port = parentPort as MessagePort;
let files: StoreFiles;
let lock: Connection | undefined;
let database: Database;

async function open({ dataDir, snapshot }: Opening): Promise<Opened> {
  files = storeFiles(dataDir);
  if (snapshot) {
    if (!existsSync(files.database)) requireUnused(files);
    database = openSnapshot(files);
    return {};
  }
  const hadVanished = existsSync(files.lock) && !existsSync(files.database) && !existsSync(files.legacy);
  lock = lockFolder(files);
  const migrated = await prepareDatabase(files);
  const live = new LiveDatabase(files);
  database = live;
  return { migrated, hadVanished, lost: live.lost };
}

/** Ends the thread, which is what makes the driver let go of the files. */
function end(): never {
  database?.close();
  lock?.close();
  process.exit();
}

function perform(items: Items, request: Read | Write): unknown {
  switch (request.call) {
    case "get":
      return items.get(request.key);
    case "page":
      return items.page(request.page);
    case "after":
      return items.after(request.key);
    case "put":
      return items.put(request.item, request.expected);
    case "delete":
      return items.delete(request.key, request.expected);
    case "purge":
      return items.purge(request.nowSeconds);
  }
}

function openingError(error: unknown): Reply["error"] {
  const { code, message, remedy } = error instanceof BerthError ? error : unusable(files, error);
  return { code, message, remedy };
}

/** Whatever goes wrong with a running store is an outage, since it can be put right from outside. */
function outage(error: unknown): Reply["error"] {
  const remedy = "Check that its disk has room.";
  const known =
    error instanceof BerthError ? error : tableError("unavailable", `The store ${files.database}`, error, remedy);
  return { code: "store_unavailable", message: known.message, remedy: known.remedy };
}

function answer(requests: Request<Read | Write>[], within: (work: (items: Items) => Reply[]) => Reply[]): void {
  try {
    port.postMessage(
      within((items) => requests.map((request) => ({ id: request.id, result: perform(items, request) }))),
    );
  } catch (error) {
    port.postMessage(requests.map(({ id }) => ({ id, error: outage(error) })));
    if (error instanceof FilesReplaced) end();
  }
}

/** Takes all that is waiting. Reads are answered first, and the writes share one transaction, and so one sync. */
function serve(first: Request[]): void {
  const requests = [...first];
  while (requests.length < MAX_BATCH) {
    const more = receiveMessageOnPort(port)?.message;
    if (!more) break;
    for (const request of more) requests.push(request);
  }
  const writes: Request<Write>[] = [];
  for (const request of requests) {
    if (request.call === "put" || request.call === "delete" || request.call === "purge") writes.push(request);
    else if (request.call !== "open" && request.call !== "close") answer([request], (work) => database.read(work));
  }
  if (writes.length > 0) answer(writes, (work) => database.write(work, writes.some(needsSync)));
  if (requests.some(({ call }) => call === "close")) end();
}

port.once("message", async ([{ id, ...opening }, ...early]: [Request<Opening>, ...Request[]]) => {
  try {
    port.postMessage([{ id, result: await open(opening) }]);
    port.on("message", serve);
    serve(early);
  } catch (error) {
    port.postMessage([{ id, error: openingError(error) }]);
    end();
  }
});
