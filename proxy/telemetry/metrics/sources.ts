import type { Lifecycle } from "../../../shared/lifecycle/core/context.ts";
import type { Latency } from "../../gateway/latency.ts";
import type { Sockets } from "../../gateway/sockets.ts";

/** What metrics are read from: the store for the deployment's, and the gateway for this replica's. */
export interface MetricSources extends Pick<Lifecycle, "store" | "config" | "apps" | "log"> {
  latency: Latency;
  sockets: Pick<Sockets, "count">;
}
