import { existsSync, mkdtempSync, renameSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Config, invalidConfig, loadConfig, type Problem } from "../config/index.ts";
import { unpack } from "./archive.ts";
import { releaseKeys } from "./constants.ts";
import { archiveFiles, relocate } from "./named-files.ts";
import type { ReleaseBucket } from "./release-bucket.ts";
import type { Revision } from "./revision.ts";

/** A shorter secret turns up inside other texts by chance. */
const MIN_SECRET_LENGTH = 6;
const QUOTED_AT_LEAST = 12;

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

/** A message may quote the start of the value that it refuses, and it ends up in CloudFormation's events. */
function withoutSecrets(problem: Problem, secrets: string[]): Problem {
  const starts = secrets.map((secret) => JSON.stringify(secret.slice(0, QUOTED_AT_LEAST)).slice(1, -1));
  const quotesOne = starts.some((start) => problem.message.includes(start));
  return quotesOne ? { ...problem, message: "The value of its secret does not fit this key." } : problem;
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
  const { config, errors } = loadConfig(join(root, file), { env, overrides: settings, fileAccess: archiveFiles(root) });
  const values = Object.values(secrets).filter(Boolean);
  if (!config) throw invalidConfig(errors.map((error) => withoutSecrets(error, values)));
  const holdsSecret = (text: string): boolean =>
    values.some((value) => (value.length < MIN_SECRET_LENGTH ? text === value : text.includes(value)));
  return Object.freeze({ ...relocate(config, root), revision: id, holdsSecret, balancerKeepsHost: true });
}
