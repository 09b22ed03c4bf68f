import type { Tag } from "@aws-sdk/client-ecs";
import type { ContainerSpec } from "../backend.ts";
import { tagKeys } from "./constants.ts";
import type { TaskLocation } from "./context.ts";

/** Of 50, ECS uses one for the cluster's name. */
const MAX_TAGS = 48;
const LABEL_PREFIX = "openanalytics.eu/";
/** The runtime values that cost reports written for ShinyProxy group by. The rest are JSON or of no use there. */
const reportedLabels = ["sp-proxied-app", "sp-proxy-id", "sp-spec-id", "sp-user-id", "sp-realm-id", "sp-app-instance"];

/** One bad character would fail the launch. */
function sanitizeTag(text: string, length: number): string {
  const allowed = text.replace(/[^\p{L}\p{N} +\-=._:/@]|[\u{10000}-\u{10ffff}]/gu, "_");
  return allowed.replace(/^(aws):/i, "$1_").slice(0, length);
}

/** Berth's own tags win over an app's labels, and those over the default tags. */
export function taskTags({ id, app, runtime }: ContainerSpec, { deploymentId, settings }: TaskLocation): Tag[] {
  const values = { ...runtime.labels, ...runtime.annotations };
  const wanted: Array<[string, string | undefined]> = [
    [tagKeys.deployment, deploymentId],
    [tagKeys.app, app.id],
    [tagKeys.instance, id],
    [tagKeys.user, values[`${LABEL_PREFIX}sp-user-id`]],
    ["Name", app.resourceName || undefined],
    ...reportedLabels.map((name): [string, string | undefined] => [LABEL_PREFIX + name, values[LABEL_PREFIX + name]]),
    ...Object.entries({ ...settings.tags, ...app.labels }),
  ];
  const tags = new Map<string, string>();
  for (const [name, value] of wanted) {
    const key = sanitizeTag(name, 128);
    if (key && value !== undefined && !tags.has(key)) tags.set(key, sanitizeTag(value, 256));
  }
  return [...tags].slice(0, MAX_TAGS).map(([key, value]) => ({ key, value }));
}
