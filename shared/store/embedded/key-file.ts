import { readFile, rename, writeFile } from "node:fs/promises";
import { BerthError, describeError, errorCode } from "../../base/errors.ts";
import { type StoreFiles, syncFolder } from "./files.ts";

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
