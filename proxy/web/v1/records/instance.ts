import { z } from "@hono/zod-openapi";
import type { Usage } from "../../../../shared/backends/backend.ts";
import { mapInSlices } from "../../../../shared/base/slices.ts";
import { SECOND } from "../../../../shared/base/time.ts";
import { containerOf, hasUser, type Instance, isActive } from "../../../../shared/model/instance.ts";
import { isPooled } from "../../../../shared/model/pool.ts";
import type { Store } from "../../../../shared/store/store.ts";
import type { Activity } from "../../../gateway/activity.ts";
import { isoTime, timestamp } from "../framework/api.ts";
import { snapshotOf } from "./snapshot.ts";

const text = z.string().nullable();
const time = timestamp.nullable();
const phase = z.enum(["queued", "provisioning", "pulling", "starting", "ready"]);

export const instanceSchema = z
  .object({
    id: z.string(),
    app_id: z.string(),
    app_name: z.string(),
    user: text.describe("Null for a pre-started container."),
    name: text.describe("`_` is the default instance."),
    status: z.enum(["New", "Up", "Stopping", "Stopped"]),
    phase: phase.describe("How far the start has come."),
    created_at: timestamp,
    ready_at: time,
    last_seen_at: time.describe("Its last heartbeat."),
    image: text,
    revision: z.string().describe("Of the configuration that it was started from."),
    container: text.describe("Its name in the back end."),
    endpoint: text,
    seat_in: text.describe("The pre-started container that it sits in."),
    published_version: z.int().nullable().describe("Which version of a published app it runs."),
    job: z.enum(["build", "trial"]).nullable().describe("Set for the containers of a deploy. `user` asked for that."),
  })
  .openapi("Instance");

export const instanceDetailsSchema = instanceSchema
  .extend({
    parameters: z.array(z.object({ name: z.string(), value: z.string() })),
    heartbeat_timeout_seconds: z.number().nullable(),
    max_lifetime_seconds: z.number().nullable(),
    phases: z.array(z.object({ phase, reached_at: timestamp })),
    detail: text.describe("The back end's latest status message for a container that is not yet running."),
    end: z
      .object({
        at: timestamp,
        reason: z.string(),
        actor: text,
        alive_until: time.describe("Its last sign of life, if it was found dead only long after."),
      })
      .nullable(),
    failure: z
      .object({
        code: z.string(),
        message: z.string(),
        remedy: text,
        exit_code: z.int().nullable(),
        warm_container_id: text.describe("The pre-started container whose failure this repeats."),
      })
      .nullable(),
  })
  .openapi("InstanceDetails");

export const resourcesSchema = z.object({ cpu_cores: z.number(), memory_bytes: z.number() }).openapi("Resources");

export type InstanceRow = z.output<typeof instanceSchema>;
type InstanceDetails = z.output<typeof instanceDetailsSchema>;

export const INSTANCE_SEARCH = ["^id", "app_id", "app_name", "user", "name", "image", "^container"] as const;

/** Where instances' rows come from. A replica knows of heartbeats that it has yet to store. */
export interface InstanceSources {
  store: Store;
  activity: Pick<Activity, "lastSeen">;
}

function instanceRow({ activity }: InstanceSources, instance: Instance, heartbeat: number | undefined): InstanceRow {
  return {
    id: instance.id,
    app_id: instance.appId,
    app_name: instance.settings.displayName,
    user: isPooled(instance) ? null : instance.owner.name,
    name: instance.name ?? null,
    status: instance.status,
    phase: instance.phase,
    created_at: isoTime(instance.createdAt),
    ready_at: isoTime(instance.reached.ready),
    last_seen_at: isoTime(activity.lastSeen(instance.id, heartbeat)),
    image: instance.resolved?.image ?? null,
    revision: instance.revision,
    container: containerOf(instance)?.name ?? null,
    endpoint: instance.origins?.default ?? null,
    seat_in: instance.seat?.id ?? null,
    published_version: instance.published?.version ?? null,
    job: instance.job ?? null,
  };
}

/** Users' instances that have not stopped, newest first. */
export async function instanceRows(sources: InstanceSources): Promise<InstanceRow[]> {
  const { instances, heartbeats } = await snapshotOf(sources.store);
  return mapInSlices(
    instances.filter((one) => hasUser(one)),
    (one) => instanceRow(sources, one, heartbeats.get(one.id)),
  );
}

/** The builds and trials of deploys that are under way, newest first. */
export async function jobRows(sources: InstanceSources): Promise<InstanceRow[]> {
  const { instances } = await snapshotOf(sources.store);
  return instances
    .filter((one) => one.kind === "job" && isActive(one))
    .map((one) => instanceRow(sources, one, undefined));
}

export async function instanceDetails(sources: InstanceSources, instance: Instance): Promise<InstanceDetails> {
  const { resolved, reached, end } = instance;
  const limit = (seconds: number): number | null => (seconds > 0 ? seconds : null);
  const failure = end?.failure;
  return {
    ...instanceRow(sources, instance, await sources.store.heartbeats.get([instance.id])),
    parameters: (instance.parameters?.names ?? []).map(({ displayName, value }) => ({ name: displayName, value })),
    heartbeat_timeout_seconds: limit((resolved?.heartbeatTimeoutMs ?? 0) / SECOND),
    max_lifetime_seconds: limit((resolved?.maxLifetimeMinutes ?? 0) * 60),
    phases: phase.options
      .filter((name) => name in reached)
      .map((name) => ({ phase: name, reached_at: isoTime(reached[name] ?? 0) }))
      .sort((one, other) => one.reached_at.localeCompare(other.reached_at)),
    detail: instance.detail ?? null,
    end: end
      ? { at: isoTime(end.at), reason: end.reason, actor: end.actor ?? null, alive_until: isoTime(end.aliveUntil) }
      : null,
    failure: failure
      ? {
          code: failure.code,
          message: failure.message,
          remedy: failure.remedy ?? null,
          exit_code: failure.exitCode ?? null,
          warm_container_id: failure.warmContainerId ?? null,
        }
      : null,
  };
}

export function resourcesJson(usage: Usage | undefined): z.output<typeof resourcesSchema> | null {
  return usage ? { cpu_cores: usage.cpuCores, memory_bytes: usage.memoryBytes } : null;
}
