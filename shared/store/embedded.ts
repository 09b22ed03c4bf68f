import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { chmod, mkdir, mkdtemp, rm } from "node:fs/promises";
import { Agent, type IncomingMessage, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import dynalite from "dynalite";
import { Level } from "level";
import { BerthError, describeError, errorCode } from "../base/errors.ts";
import type { Connection } from "./connection.ts";

/** Operating systems cut a socket's path a little beyond this. */
const MAX_SOCKET_PATH_BYTES = 100;

/** dynalite wants a signature's parts to be there, and reads none of them. */
const HEADERS = {
  "content-type": "application/x-amz-json-1.0",
  authorization: "AWS4-HMAC-SHA256 Credential=-, SignedHeaders=-, Signature=-",
  "x-amz-date": "-",
};

/** Runs dynalite in this process, on a socket that only this user can reach: it checks no credentials. */
export async function connectEmbedded(dataDir: string): Promise<Connection> {
  const path = join(dataDir, "store");
  await claimFolder(path, dataDir);
  const { socketPath, remove } = await chooseSocket(path);

  const server = dynalite({ path: join(path, "table"), createTableMs: 0 });
  server.keepAliveTimeout = 0;
  await once(server.listen(socketPath), "listening");

  const agent = new Agent({ keepAlive: true, maxSockets: 32, ...{ socketPath } });
  return {
    send: (operation, input) => call(agent, operation, input),
    async close() {
      agent.destroy();
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
      await remove();
    },
  };
}

/** Without the SDK, whose signing, retries and endpoint rules cost more than dynalite's own work and do nothing here. */
async function call<T>(agent: Agent, operation: string, input: object): Promise<T> {
  const headers = { ...HEADERS, "x-amz-target": `DynamoDB_20120810.${operation}` };
  const reply = await new Promise<IncomingMessage>((resolve, reject) => {
    request({ agent, method: "POST", headers }, resolve).on("error", reject).end(JSON.stringify(input));
  });
  const body = await text(reply);
  if (reply.statusCode === 200) return JSON.parse(body);
  const { __type: type = "", message = `status ${reply.statusCode}` } = JSON.parse(body || "{}");
  throw Object.assign(new Error(message), { name: type.split("#").at(-1) });
}

/** dynalite crashes on a database that it cannot open, so try first. */
async function claimFolder(path: string, dataDir: string): Promise<void> {
  try {
    await mkdir(path, { recursive: true, mode: 0o700 });
    await chmod(path, 0o700);
    const database = new Level(join(path, "table"));
    await database.open();
    await database.close();
  } catch (error) {
    const cause = (error as Error).cause ?? error;
    const inUse = errorCode(cause) === "LEVEL_LOCKED";
    throw new BerthError({
      code: "data_dir_unusable",
      message: inUse
        ? `Another Berth is using the data folder ${dataDir}.`
        : `The data folder ${dataDir} cannot be used: ${describeError(cause)}.`,
      remedy: `${inUse ? "Stop it" : "Fix it"}, or choose another folder with --data-dir.`,
      cause,
    });
  }
}

async function chooseSocket(folder: string): Promise<{ socketPath: string; remove(): Promise<void> }> {
  if (process.platform === "win32") return { socketPath: `\\\\.\\pipe\\berth-${randomUUID()}`, remove: async () => {} };

  const socketPath = join(folder, "socket");
  if (Buffer.byteLength(socketPath) <= MAX_SOCKET_PATH_BYTES) {
    const remove = (): Promise<void> => rm(socketPath, { force: true });
    await remove();
    return { socketPath, remove };
  }
  const shortFolder = await mkdtemp(join(tmpdir().length < 60 ? tmpdir() : "/tmp", "berth-"));
  return { socketPath: join(shortFolder, "socket"), remove: () => rm(shortFolder, { recursive: true, force: true }) };
}
