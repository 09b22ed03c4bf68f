import { MINUTE } from "../../base/time.ts";
import { containerOf, type Instance } from "../../model/instance.ts";
import { isPooled } from "../../model/pool.ts";
import type { Labels } from "./measures.ts";

/** An instance stays in the metrics for this long after its end, so that a scrape sees how it ended. */
export const SHOW_ENDED_MS = 2 * MINUTE;

/** An instance as a sample of ShinyProxy's `appInfo` or `delegate_app_status`. */
export interface StatusSample {
  id: string;
  at: number;
  pooled: boolean;
  labels: Labels;
  value: number;
}

function statusNumber({ kind, status, end, pool }: Instance): number {
  if (kind === "pool-container" && (end || pool.retiring)) return 20;
  if (!end) return status === "New" ? 1 : 10;
  if (end.reason === "start-failed") return 100;
  return end.reason === "crashed" ? 50 : 40;
}

export function statusSampleOf(instance: Instance): StatusSample {
  const { id, appId, owner, name, createdAt, updatedAt } = instance;
  const pooled = isPooled(instance);
  // A task's ARN, or a pod's namespace and name. Any other container is in `default`.
  const [, namespace = "default", resource = "NA"] =
    /^(?:([^/]*)\/)?(.+)$/.exec(containerOf(instance)?.name || "NA/NA") ?? [];
  const labels = {
    spec_id: appId,
    ...(!pooled && { user_id: owner.name, proxy_instance: name ?? "NA" }),
    proxy_id: id,
    proxy_created_timestamp: String(createdAt),
    resource_id: resource,
    proxy_namespace: namespace,
  };
  return { id, at: updatedAt, pooled, labels, value: statusNumber(instance) };
}
