import { existsSync } from "node:fs";
import { readFile, rename, writeFile } from "node:fs/promises";
import { BerthError, describeError, errorCode } from "../../base/errors.ts";
import type { Logger } from "../../base/log/logger.ts";
import { warnOccasionally } from "../../base/log/rate-limited.ts";
import { SECOND } from "../../base/time.ts";
import { type StoreFiles, syncFolder } from "./files.ts";

const WATCH_MS = 5 * SECOND;

/** Undefined when there is none. */
export function readKeyFile({ key: file }: StoreFiles): Promise<string | undefined> {
  return readFile(file, "utf8").catch((cause) => {
    if (errorCode(cause) === "ENOENT") return undefined;
    const message = `The key file ${file} cannot be read: ${describeError(cause)}.`;
    throw new BerthError({ code: "data_dir_unusable", message, remedy: "Let this user read it.", cause });
  });
}

export async function writeKeyFile(files: StoreFiles, key: string): Promise<string> {
  await writeFile(`${files.key}.new`, key, { mode: 0o600, flush: true });
  await rename(`${files.key}.new`, files.key);
  syncFolder(files.folder);
  return key;
}

/** For a store that neither the file's `content` nor `proxy.encryption-key` opens. */
export function wrongKeyFile({ key: file }: StoreFiles, content: string | undefined, hasOwnKey: boolean): BerthError {
  const hasSpace = content !== undefined && /\s/.test(content);
  const fault =
    content === undefined
      ? "is missing"
      : `does not open the store${hasSpace ? ", and has a line break or a space in it" : ""}`;
  return new BerthError({
    code: "wrong_encryption_key",
    message: `The key file ${file} ${fault}${hasOwnKey ? ", and proxy.encryption-key is not the store's key" : ""}. Nothing has been deleted.`,
    remedy: `${hasSpace ? "Take that out" : "Put it back as it was"}. If proxy.encryption-key was ever set, give it the value that it had.`,
  });
}

/** A lost key shows only at the next start, when it is too late. Returns the function that stops watching. */
export function guardKeyFile(files: StoreFiles, key: string, log: Logger): () => void {
  const look = async (): Promise<void> => {
    const content = await readKeyFile(files);
    // Without the database, the folder is being moved or deleted.
    if (content === key || !existsSync(files.database)) return;
    if (content !== undefined) {
      const remedy = "Put it back as it was, or delete it and Berth writes it again.";
      return warnOccasionally(
        log,
        "key file",
        `The key file ${files.key} has changed, so the next start will fail. ${remedy}`,
      );
    }
    await writeKeyFile(files, key);
    log.warn(`The key file ${files.key} had been deleted, and has been written again`);
  };
  const timer = setInterval(
    () => look().catch((error) => warnOccasionally(log, "key file", describeError(error))),
    WATCH_MS,
  );
  timer.unref();
  return () => clearInterval(timer);
}
