import pMap from "p-map";
import { clock } from "../../shared/base/clock.ts";
import { MINUTE, SECOND } from "../../shared/base/time.ts";
import { logBucketOf, sinksOf } from "../../shared/config/telemetry.ts";
import type { ServerLifecycle } from "../../shared/lifecycle/core/context.ts";
import { archiveOutput } from "../../shared/lifecycle/stop/output-archive.ts";
import type { Instance } from "../../shared/model/instance.ts";
import { reportsToCloudWatch, reportValues } from "../../shared/reporting/metrics/cloudwatch.ts";
import { readGauges } from "./metrics/snapshot.ts";
import type { MetricSources } from "./metrics/sources.ts";
import { UsageDelivery } from "./usage-delivery.ts";

const ARCHIVE_CONCURRENCY = 4;
/** In S3 each copy is an object of its own, so they are made this many times less often. */
const S3_SLOWDOWN = 30;
const FLOOD_PAUSE_MS = 250;

type Parts = MetricSources & Pick<ServerLifecycle, "background" | "backend">;

export function startTelemetry(parts: Parts): void {
  deliverUsageEvents(parts);
  archiveContainerLogs(parts);
  if (reportsToCloudWatch()) reportGauges(parts);
}

function deliverUsageEvents({ background, store, config, log }: Parts): void {
  const delivery = new UsageDelivery({ store, config, log: log.named("telemetry") });
  background.repeat(
    "poll-usage-events",
    () => Math.min(config().heartbeatRate, SECOND),
    async () => {
      // Not awaited, so that a sink that hangs holds up no other.
      for (const sink of sinksOf(config()))
        void background.runFor("deliver-usage-events", sink.name, () => delivery.deliver(sink));
    },
  );
}

function archiveContainerLogs(parts: Parts): void {
  const { background, store, config, log } = parts;

  const intervalMs = (): number =>
    Math.min(config().heartbeatRate, 10 * SECOND) * (logBucketOf(config().containerLogPath) ? S3_SLOWDOWN : 1);
  let floods: Instance[] = [];
  let dueAt = 0;
  // A back end keeps only so much, so a flood is followed closely, and the others at the usual pace.
  const pauseMs = (): number => (floods.length > 0 ? FLOOD_PAUSE_MS : intervalMs());
  background.repeat("archive-output", pauseMs, async () => {
    const behind = floods;
    floods = [];
    if (!config().containerLogPath) return;
    const lease = { name: "archive", durationMs: 3 * intervalMs(), heldBy: "leader" } as const;
    await store.leases.hold(lease, async () =>
      archive(behind.length > 0 && clock.now() < dueAt ? behind : await all()),
    );
  });

  async function all(): Promise<Instance[]> {
    dueAt = clock.now() + intervalMs();
    return (await store.instances.listCurrent()).filter(({ origins, container, end }) => origins && container && !end);
  }

  async function archive(instances: Instance[]): Promise<void> {
    const archiveOne = async (instance: Instance): Promise<void> => {
      try {
        if (!background.signal.aborted && (await archiveOutput(parts, instance)) === "behind") floods.push(instance);
      } catch (error) {
        log.about(instance).warn("Could not archive the container's output to container-log-path; will retry", error);
      }
    };
    await pMap(instances, archiveOne, { concurrency: ARCHIVE_CONCURRENCY });
  }
}

/** Each replica reports its own figures. One reports the deployment's. */
function reportGauges(parts: Parts): void {
  const { background, sockets, latency, store } = parts;

  let before = { count: 0, seconds: 0 };
  const work = async (): Promise<void> => {
    const { count, seconds } = latency.overhead;
    const GatewayOverhead = count > before.count ? (seconds - before.seconds) / (count - before.count) : undefined;
    before = { count, seconds };
    reportValues({ OpenSockets: sockets.count, GatewayOverhead });
    await store.leases.hold({ name: "gauges", durationMs: 1.5 * MINUTE, heldBy: "leader" }, reportDeployment);
  };
  const reportDeployment = async (): Promise<void> => reportValues(await readGauges(parts));
  void background.run("report-gauges", work);
  background.repeat("report-gauges", () => MINUTE, work);
}
