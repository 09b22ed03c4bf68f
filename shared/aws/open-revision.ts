import { existsSync, mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Config, invalidConfig, type Problem } from "../config/index.ts";
import { releaseKeys } from "./constants.ts";
import { type BundleReading, type BundleRequest, readBundle } from "./read-bundle.ts";
import type { ReleaseBucket } from "./release-bucket.ts";
import type { Revision } from "./revision.ts";

/** A shorter secret turns up inside other texts by chance. */
const MIN_SECRET_LENGTH = 6;
const QUOTED_AT_LEAST = 12;

let scratch: string | undefined;

export type BundleReader = (request: BundleRequest) => BundleReading | Promise<BundleReading>;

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
  read: BundleReader = readBundle,
): Promise<Config> {
  scratch ??= mkdtempSync(join(tmpdir(), "berth-config-"));
  const root = join(scratch, bundle);
  const archive = existsSync(root)
    ? undefined
    : { bytes: await bucket.read(releaseKeys.bundle(bundle)), digest: bundle };
  const { config, errors } = await read({
    root,
    archive,
    file,
    env: { ...variables, ...secrets },
    overrides: settings,
  });
  const values = Object.values(secrets).filter(Boolean);
  if (!config) throw invalidConfig(errors.map((error) => withoutSecrets(error, values)));
  const holdsSecret = (text: string): boolean =>
    values.some((value) => (value.length < MIN_SECRET_LENGTH ? text === value : text.includes(value)));
  return Object.freeze({ ...config, revision: id, holdsSecret, balancerKeepsHost: true });
}
