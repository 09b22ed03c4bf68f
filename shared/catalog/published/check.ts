// Whoever can write the table can write any record. So each launch checks the record, against the policy in force.
import { z } from "zod";
import { BerthError } from "../../base/errors.ts";
import type { Config } from "../../config/index.ts";
import { isAllowedImage, isPublishingOn, type Runtime, runtimesOf } from "../../config/publishing.ts";
import type { PublishedApp, Run, Version } from "../../model/published.ts";
import { FOLDER_KINDS, isGuid, isPublishedId, LANGUAGES } from "../../model/published.ts";

const names = z.array(z.string());
const archive = z.strictObject({ path: z.string(), sha256: z.string(), bytes: z.number() }).optional();

const versionSchema = z.strictObject({
  number: z.int().positive(),
  createdAt: z.number(),
  createdBy: z.string(),
  run: z.discriminatedUnion("kind", [
    z.strictObject({ kind: z.literal("image"), image: z.string(), port: z.int().min(1).max(65_535) }),
    z.strictObject({ kind: z.enum(FOLDER_KINDS), entrypoint: z.string(), runtime: z.string().optional() }),
  ]),
  choices: z.partialRecord(z.enum(["kind", "entrypoint", "runtime"]), z.string()).optional(),
  bundle: archive,
  environmentKey: z.string().optional(),
  environment: archive,
  status: z.string(),
  request: z.strictObject({ by: z.string(), at: z.number(), activate: z.boolean() }).optional(),
  jobId: z.string().optional(),
  failure: z.string().optional(),
  liveAt: z.number().optional(),
} satisfies Record<keyof Version, unknown>);

const recordSchema = z.strictObject({
  id: z.string().refine(isPublishedId),
  guid: z.string().refine(isGuid),
  serial: z.number(),
  title: z.string(),
  description: z.string(),
  owner: z.string(),
  collaborators: names,
  settings: z.strictObject({
    audience: z.enum(["listed", "signed-in", "public"]),
    users: names,
    groups: names,
    memoryMb: z.int().positive().optional(),
    cpu: z.number().positive().optional(),
    warmSeats: z.int().min(0),
    viewerFolder: z.boolean(),
  }),
  variables: z.string().optional(),
  versions: z.array(versionSchema),
  lastVersion: z.number(),
  live: z.number().optional(),
  revision: z.number(),
  createdAt: z.number(),
  updatedAt: z.number(),
} satisfies Record<keyof PublishedApp, unknown>);

const refusedByPolicy = (message: string, remedy: string): BerthError =>
  new BerthError({ code: "refused_by_policy", message, remedy });

export function runtimeOf({ kind, runtime }: Run, config: Config): Runtime | undefined {
  if (kind === "image") return undefined;
  return runtimesOf(config).find(({ name, language }) => name === runtime && language === LANGUAGES[kind]);
}

/** Throws unless the record holds only what a publisher could have chosen. */
export function checkRecord(record: PublishedApp, config: Config): void {
  if (!isPublishingOn(config) || !config.appDomain)
    throw refusedByPolicy("Publishing has been turned off.", "Set proxy.publishing.groups.");
  const [issue] = recordSchema.safeParse(record).error?.issues ?? [];
  if (!issue) return;
  const field = [...issue.path, ...(issue.code === "unrecognized_keys" ? issue.keys : [])].join(".");
  throw refusedByPolicy(
    `The app's record has a value that no publisher can set, in ${field}.`,
    "Something other than Berth has written the table. Find out what, and publish the app again.",
  );
}

export function checkRun(run: Run, config: Config): void {
  if (run.kind === "image" && !isAllowedImage(run.image, config)) {
    const remedy = "Publish one from a registry that is listed, or have an admin list this one.";
    throw refusedByPolicy(`The image ${run.image} is not from one of proxy.publishing.registries.`, remedy);
  }
  if (run.kind !== "image" && run.kind !== "static" && !runtimeOf(run, config)) {
    const remedy = "Publish the app again, or have an admin add the runtime.";
    throw refusedByPolicy(`The runtime ${run.runtime} is not one of proxy.publishing.runtimes.`, remedy);
  }
}
