import { existsSync, mkdtempSync, renameSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Config, requireConfig } from "../config/index.ts";
import { unpack } from "./archive.ts";
import { releaseKeys } from "./constants.ts";
import { archiveFiles, relocate } from "./named-files.ts";
import type { ReleaseBucket } from "./release-bucket.ts";
import type { Revision } from "./revision.ts";

/** A shorter secret turns up inside other texts by chance. */
const SHORTEST_TELLING = 6;

let scratch: string | undefined;

/** The folder that holds a bundle's files. Pages and launches read them later, so it stays. */
async function unpacked(bucket: ReleaseBucket, digest: string): Promise<string> {
  scratch ??= mkdtempSync(join(tmpdir(), "berth-config-"));
  const folder = join(scratch, digest);
  if (existsSync(folder)) return folder;
  const bytes = await bucket.read(releaseKeys.bundle(digest));
  if (!existsSync(folder)) {
    unpack({ bytes, digest }, `${folder}.part`);
    renameSync(`${folder}.part`, folder);
  }
  return folder;
}

/** The configuration that a revision stands for. The process's own environment has no part in it. */
export async function openRevision(
  bucket: ReleaseBucket,
  id: string,
  { bundle, file, variables, settings }: Revision,
  secrets: Record<string, string>,
): Promise<Config> {
  const root = await unpacked(bucket, bundle);
  const env = { ...variables, ...secrets };
  const config = requireConfig(join(root, file), { env, overrides: settings, fileAccess: archiveFiles(root) });
  const values = Object.values(secrets).filter(Boolean);
  const holdsSecret = (text: string): boolean =>
    values.some((value) => (value.length < SHORTEST_TELLING ? text === value : text.includes(value)));
  return Object.freeze({ ...relocate(config, root), revision: id, holdsSecret });
}
