import { AggregatorRegistry } from "prom-client";
import { clock } from "../../../shared/base/clock.ts";
import { encodeInSlices, inBatches } from "../../../shared/base/slices.ts";
import { pause, SECOND } from "../../../shared/base/time.ts";
import type { Labels } from "../../../shared/reporting/metrics/measures.ts";
import { LATENCY_BUCKETS } from "../../gateway/latency.ts";
import { deploymentMetrics } from "./deployment.ts";
import { counter, type Family, gauge, histogram, type Sample } from "./families.ts";
import type { MetricSources } from "./sources.ts";

/** Within Prometheus' default time-out, so that it hears of a store that hangs. */
const STORE_LIMIT_MS = 8 * SECOND;

function replicaMetrics({ latency, sockets, store }: MetricSources): Family[] {
  const { user, system } = process.cpuUsage();
  return [
    histogram("berth_gateway_overhead", "From an app request's arrival until it is forwarded.", LATENCY_BUCKETS, [
      latency.overhead,
    ]),
    histogram("berth_gateway_reply", "From then until the app's reply begins.", LATENCY_BUCKETS, [latency.reply]),
    gauge("berth_open_websockets", "WebSockets that this replica carries.", sockets.count),
    gauge("berth_clock_skew_seconds", "How far this machine's clock is ahead of the store's.", clock.skewMs / SECOND),
    counter("berth_store_failed_writes", "Writes of this replica that the store did not take.", store.failedWrites),
    counter("process_cpu_seconds", "CPU time of this replica.", (user + system) / 1e6),
    gauge("process_resident_memory_bytes", "Memory of this replica.", process.memoryUsage.rss()),
    gauge("process_start_time_seconds", "When this replica started.", performance.timeOrigin / SECOND),
  ];
}

async function fromStore(sources: MetricSources): Promise<Family[] | undefined> {
  const done = new AbortController();
  try {
    return (await Promise.race([deploymentMetrics(sources), pause(STORE_LIMIT_MS, done.signal)])) ?? undefined;
  } catch (error) {
    sources.log.named("telemetry").warn("Could not read the deployment's metrics", error);
    return undefined;
  } finally {
    done.abort();
  }
}

function format({ samples, ...family }: Family, common: Labels): Promise<string> {
  const values = samples.map(({ suffix = "", labels, value }) => ({
    metricName: family.name + suffix,
    labels: { ...common, ...labels },
    value,
  }));
  return AggregatorRegistry.aggregate([[{ ...family, values, aggregator: "first" }]]).metrics();
}

/** Every metric, in Prometheus' text format. */
export async function scrape(sources: MetricSources): Promise<Buffer<ArrayBuffer>> {
  const { usageStatsMicrometerPrefix, revision, realmId = "" } = sources.config();
  const prefix = usageStatsMicrometerPrefix && `${usageStatsMicrometerPrefix.replace(/\W/g, "_")}_`;
  const common = { shinyproxy_instance: revision, shinyproxy_realm: realmId };
  const stored = await fromStore(sources);
  const storeUp = gauge("berth_store_up", "Whether this replica could read the store.", stored ? 1 : 0);
  const parts: string[] = [];
  for (const family of [...(stored ?? []), storeUp, ...replicaMetrics(sources)]) {
    const name = family.name.startsWith("process_") ? family.name : prefix + family.name;
    const textOf = (samples: Sample[]): Promise<string> => format({ ...family, name, samples }, common);
    // Thousands of apps make a long family, so it is written in parts, under one heading.
    const heading = await textOf([]);
    parts.push(parts.length > 0 ? `\n${heading}` : heading);
    await inBatches(family.samples, async (batch) => parts.push((await textOf(batch)).slice(heading.length)));
  }
  return encodeInSlices(parts);
}
