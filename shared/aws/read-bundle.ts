import { existsSync, renameSync } from "node:fs";
import { join } from "node:path";
import { type Config, type LoadOptions, loadConfig, type Problem } from "../config/index.ts";
import type { Message } from "../config/thread/parcel.ts";
import { type Archive, unpack } from "./archive.ts";
import { archiveFiles, relocate } from "./named-files.ts";

export interface BundleRequest extends Message, Pick<LoadOptions, "env" | "overrides"> {
  /** The folder for the bundle's files. Pages and launches read them later, so it stays. */
  root: string;
  /** Needed unless that folder is there. */
  archive?: Archive;
  file: string;
}

export interface BundleReading {
  config?: Config;
  errors: Problem[];
}

/** The part of opening a revision that takes long, and needs nothing of AWS. */
export function readBundle({ root, archive, file, env, overrides }: BundleRequest): BundleReading {
  if (archive && !existsSync(root)) {
    unpack(archive, `${root}.part`);
    renameSync(`${root}.part`, root);
  }
  const { config, errors } = loadConfig(join(root, file), { env, overrides, fileAccess: archiveFiles(root) });
  return { config: config && relocate(config, root), errors };
}
