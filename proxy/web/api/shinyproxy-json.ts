import { containerOf, type Instance } from "../../../shared/model/instance.ts";
import { visibleRuntimeValues } from "../../../shared/model/runtime-values.ts";

/** An instance as ShinyProxy's API shows it. */
interface ProxyJson {
  id: string;
  status: string;
  startupTimestamp: number;
  createdTimestamp: number;
  userId: string | null;
  specId: string | null;
  displayName: string | null;
  containers: Array<{ index: number; id: string; runtimeValues: Record<string, unknown> }>;
  targetId: string | null;
  runtimeValues: Record<string, unknown>;
}

export function proxyJson(instance: Instance): ProxyJson {
  const { id, reached, seat } = instance;
  const container = containerOf(instance);
  // A static site follows the live version.
  const version = instance.kind === "service" ? undefined : instance.published?.version;
  const wasUp = reached.ready !== undefined;
  return {
    id,
    status: instance.status,
    startupTimestamp: reached.ready ?? 0,
    createdTimestamp: instance.createdAt,
    userId: instance.owner.name,
    specId: instance.appId,
    displayName: instance.settings.displayName,
    containers:
      wasUp && container
        ? [{ index: 0, id: container.backendId, runtimeValues: { SHINYPROXY_CONTAINER_INDEX: 0 } }]
        : [],
    targetId: wasUp ? (seat?.id ?? id) : null,
    runtimeValues: { ...visibleRuntimeValues(instance), ...(version && { BERTH_PUBLISHED_VERSION: version }) },
  };
}

/** Stands for an instance that has stopped, never existed or is another's: the caller cannot tell which. */
export function stoppedJson(id: string): ProxyJson {
  return {
    id,
    status: "Stopped",
    startupTimestamp: 0,
    createdTimestamp: 0,
    userId: null,
    specId: null,
    displayName: null,
    containers: [],
    targetId: null,
    runtimeValues: {},
  };
}
