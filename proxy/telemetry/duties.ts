import { randomUUID } from "node:crypto";
import pMap from "p-map";
import { logBucketOf, sinksOf } from "../../shared/config/telemetry.ts";
import { reportsToCloudWatch, reportValues } from "../../shared/telemetry/cloudwatch.ts";
import { archiveOutput } from "../../shared/telemetry/container-logs.ts";
import { MINUTE, SECOND } from "../../shared/time.ts";
import type { Services } from "../server/services.ts";
import { takeSurvey } from "./metrics/survey.ts";
import { UsageDelivery } from "./usage-delivery.ts";

const ARCHIVE_CONCURRENCY = 4;
/** In S3 each copy is an object of its own, so they are made this many times less often. */
const S3_SLOWDOWN = 30;

export function startTelemetry(services: Services): void {
  deliverUsageEvents(services);
  archiveContainerLogs(services);
  if (reportsToCloudWatch()) reportGauges(services);
}

function deliverUsageEvents({ background, store, config, log }: Services): void {
  const delivery = new UsageDelivery({ store, config, log: log.named("telemetry") });
  background.repeat(
    "look for usage events",
    () => Math.min(config().heartbeatRate, SECOND),
    async () => {
      // Not awaited, so that a sink that hangs holds up no other.
      for (const sink of sinksOf(config())) void background.run(`serve ${sink.name}`, () => delivery.deliver(sink));
    },
  );
}

function archiveContainerLogs(services: Services): void {
  const { background, store, config, log } = services;
  const replica = randomUUID();
  const intervalMs = (): number =>
    Math.min(config().heartbeatRate, 10 * SECOND) * (logBucketOf(config().containerLogPath) ? S3_SLOWDOWN : 1);
  background.repeat("archive the containers' output", intervalMs, async () => {
    if (!config().containerLogPath) return;
    if (store.shared && !(await store.leases.acquire("archive", replica, 3 * intervalMs()))) return;
    const instances = (await store.instances.listCurrent()).filter(
      ({ origins, container, end }) => origins && container && !end,
    );
    await pMap(
      instances,
      (instance) =>
        archiveOutput(services, instance).catch((error) =>
          log.about(instance).warn("Could not archive the container's output to container-log-path; will retry", error),
        ),
      { concurrency: ARCHIVE_CONCURRENCY },
    );
  });
}

/** Each replica reports its own figures. One reports the deployment's, since that reads every instance and login. */
function reportGauges(services: Services): void {
  const { background, sockets, latency, store } = services;
  const replica = randomUUID();
  let before = { count: 0, seconds: 0 };
  const work = async (): Promise<void> => {
    const { count, seconds } = latency.overhead;
    const GatewayOverhead = count > before.count ? (seconds - before.seconds) / (count - before.count) : undefined;
    before = { count, seconds };
    reportValues({ OpenSockets: sockets.count, GatewayOverhead });
    if (!(await store.leases.acquire("gauges", replica, 1.5 * MINUTE))) return;
    const { running, signedInUsers, pools, sinks } = await takeSurvey(services);
    reportValues({
      RunningInstances: running.length,
      SignedInUsers: signedInUsers,
      FreeSeats: pools.reduce((sum, { seats }) => sum + seats.free, 0),
      WaitingUsers: pools.reduce((sum, { waiting }) => sum + waiting, 0),
      UsageEventsDelay: Math.max(0, ...sinks.map(({ delaySeconds }) => delaySeconds)),
    });
  };
  void background.run("report to CloudWatch", work);
  background.repeat("report to CloudWatch", () => MINUTE, work);
}
