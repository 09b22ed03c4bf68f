import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { extname, join } from "node:path";
import { packagePath } from "../../shared/base/package-path.ts";
import type { Config } from "../../shared/config/index.ts";

const FOLDERS: Record<string, string> = { ".css": "css", ".js": "js" };

let bundled: Map<string, Buffer<ArrayBuffer>> | undefined;

export function bundledFiles(): Map<string, Buffer<ArrayBuffer>> {
  const folder = packagePath("dist/browser");
  bundled ??= new Map(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]));
  return bundled;
}

const prefixes = new WeakMap<Config, string>();

/** Changes with the configuration and with Berth's own files, so browsers can keep what is below it. */
export function resourcePrefix(config: Config): string {
  let prefix = prefixes.get(config);
  if (!prefix) {
    const hash = createHash("sha1").update(config.revision);
    for (const bytes of bundledFiles().values()) hash.update(bytes);
    prefix = `${config.contextPath}/${hash.digest("hex")}`;
    prefixes.set(config, prefix);
  }
  return prefix;
}

export const assetVersion = (config: Config): string => resourcePrefix(config).slice(config.contextPath.length + 1);

/** The address of a file in `dist/browser`. */
export function assetUrl(config: Config, file: string): string {
  return `${resourcePrefix(config)}/${FOLDERS[extname(file)] ?? "img"}/${file}`;
}
