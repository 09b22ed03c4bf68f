import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { chmod, mkdir, mkdtemp, rm } from "node:fs/promises";
import { Agent } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import dynalite from "dynalite";
import { Level } from "level";
import { BerthError, describeError, errorCode } from "../errors.ts";
import { DynamoTable } from "./dynamo-table.ts";

/** Operating systems cut a socket's path a little beyond this. */
const MAX_SOCKET_PATH_BYTES = 100;

/** Runs dynalite in this process, on a socket that only this user can reach: it checks no credentials. */
export async function openEmbeddedTable(dataDir: string): Promise<DynamoTable> {
  const path = join(dataDir, "store");
  await claimFolder(path, dataDir);
  const { socketPath, remove } = await chooseSocket(path);

  const server = dynalite({ path: join(path, "table"), createTableMs: 0 });
  server.keepAliveTimeout = 0;
  await once(server.listen(socketPath), "listening");

  const clientConfig = {
    endpoint: "http://localhost",
    region: "local",
    credentials: { accessKeyId: "embedded", secretAccessKey: "embedded" },
    // These stop the machine's own AWS settings from applying.
    defaultsMode: "standard",
    useFipsEndpoint: false,
    useDualstackEndpoint: false,
    requestHandler: { httpAgent: new Agent({ keepAlive: true, maxSockets: 32, ...{ socketPath } }) },
  } as const;
  return new DynamoTable("berth", clientConfig, async () => {
    const closed = new Promise((resolve) => server.close(resolve));
    server.closeAllConnections();
    await closed;
    await remove();
  });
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
      remedy: `${inUse ? "Stop it" : "Mend it"}, or choose another folder with --data-dir.`,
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
