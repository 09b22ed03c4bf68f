import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { BerthError, describeError } from "../../../shared/base/errors.ts";
import type { Config } from "../../../shared/config/index.ts";

export type WithRequired<T, K extends keyof T> = T & { [Name in K]-?: NonNullable<T[Name]> };

/** Tells the compiler what loading the configuration has already checked. */
export function requiring<T, K extends keyof T & string>(settings: T, ...keys: K[]): WithRequired<T, K> {
  const missing = keys.find((key) => settings[key] === undefined);
  if (missing) throw new BerthError({ code: "invalid_config", message: `The login setting ${missing} is missing.` });
  return settings as WithRequired<T, K>;
}

export const pathOf = (baseDir: string, file: string): string => resolve(baseDir, file.replace(/^file:(\/\/)?/, ""));

/** The content of the file that the setting `key` names. */
export function readSettingFile({ baseDir }: Config, key: string, file: string): Buffer {
  try {
    return readFileSync(pathOf(baseDir, file));
  } catch (cause) {
    const message = `The file of ${key} cannot be read: ${describeError(cause)}.`;
    throw new BerthError({ code: "invalid_config", message, cause });
  }
}

/** A configured address that starts with a slash is below the context path. */
export const addressIn = ({ contextPath }: Config, address: string): string =>
  /^\/(?!\/)/.test(address) ? contextPath + address : address;
