// The metrics of the whole deployment. They come from the store, so every replica reports the same.
import { giveWay, mapInSlices } from "../../../shared/base/slices.ts";
import type { App } from "../../../shared/config/index.ts";
import type { Lifecycle } from "../../../shared/lifecycle/core/context.ts";
import type { PoolStatus } from "../../../shared/lifecycle/pools/status.ts";
import type { Labels, MeasureName } from "../../../shared/reporting/metrics/measures.ts";
import { totalsOf } from "../../../shared/reporting/metrics/record.ts";
import { type StatusSample, statusSampleOf } from "../../../shared/reporting/metrics/statuses.ts";
import { recentMax, START_BUCKETS, type Total } from "../../../shared/reporting/metrics/totals.ts";
import { recentEnds } from "../../../shared/reporting/runs.ts";
import { counter, type Family, gauge, histogram, type Sample, summary } from "./families.ts";
import { type DeploymentSnapshot, readDeploymentSnapshot } from "./snapshot.ts";

/** Which series exist before their first event, so that `increase()` sees that event. */
type Scope = "whole" | "app" | "container" | "pool" | "sink" | "none";

const stored: Record<MeasureName, ["counter" | "timer" | "histogram", Scope, help: string]> = {
  userLogins: ["counter", "whole", "Sign-ins."],
  userLogouts: ["counter", "whole", "Sign-outs and expired logins."],
  authFailed: ["counter", "whole", "Failed sign-ins."],
  appStarts: ["counter", "app", "Instances that came up."],
  appStops: ["counter", "app", "Instances that ended after they had come up, crashes included."],
  appCrashes: ["counter", "app", "Instances that crashed."],
  startFailed: ["counter", "app", "Instances that never came up."],
  startupTime: ["timer", "app", "From the request until the app answered."],
  applicationStartupTime: ["timer", "app", "From a running container until the app answered."],
  usageTime: ["timer", "app", "How long instances were up."],
  imagePullTime: ["timer", "container", "Pulling the image."],
  containerScheduleTime: ["timer", "container", "Finding a place for the container."],
  containerStartupTime: ["timer", "container", "From the request until the container ran."],
  seats_wait_time: ["timer", "pool", "How long users waited for a seat."],
  berth_start_phase: ["histogram", "none", "Each phase of the starts that succeeded."],
  berth_ends: ["counter", "none", "Instances that ended, by reason."],
  berth_seat_failures: ["counter", "pool", "Pre-started containers that failed to start or crashed."],
  berth_usage_events_delivered: ["counter", "sink", "Usage events that reached their sink."],
  berth_usage_events_lost: ["counter", "sink", "Usage events that never will."],
  berth_container_logs_incomplete: [
    "counter",
    "whole",
    "Stopped containers whose archived output has a gap, or lacks its end",
  ],
};

async function ofTotals(
  totals: Total[],
  apps: readonly App[],
  { pools, sinks }: DeploymentSnapshot,
): Promise<Family[]> {
  const scopes: Record<Scope, Labels[]> = {
    whole: [{}],
    app: apps.map(({ id }) => ({ spec_id: id })),
    container: apps.map(({ id }) => ({ spec_id: id, container_idx: "0" })),
    pool: pools.map(({ appId }) => ({ spec_id: appId })),
    sink: sinks.map(({ name }) => ({ sink: name })),
    none: [],
  };
  const familiesOf = (name: MeasureName): Family | Family[] => {
    const [kind, scope, help] = stored[name];
    const zero = { name, count: 0, seconds: 0, longest: { seconds: 0, at: 0 }, within: [] };
    const all = [...scopes[scope].map((labels) => ({ ...zero, labels })), ...totals.filter((one) => one.name === name)];
    const series = [...new Map(all.map((total) => [JSON.stringify(total.labels), total])).values()];
    const samples = (value: (total: Total) => number): Sample[] =>
      series.map((total) => ({ labels: total.labels, value: value(total) }));
    if (kind === "histogram") return histogram(name, help, START_BUCKETS, series);
    const counts = samples(({ count }) => count);
    if (kind === "counter") return counter(name, help, counts);
    const longest = gauge(`${name}_seconds_max`, "The longest of the last two minutes.", samples(recentMax));
    return [summary(name, help, series), longest];
  };
  const families: Array<Family | Family[]> = [];
  for (const name of Object.keys(stored) as MeasureName[]) {
    await giveWay();
    families.push(familiesOf(name));
  }
  return families.flat();
}

function snapshotMetrics(
  { running, pools, sinks, signedInUsers, activeUsers }: DeploymentSnapshot,
  apps: readonly App[],
): Family[] {
  const byApp = new Map(apps.map(({ id }) => [id, 0]));
  for (const { appId } of running) byApp.set(appId, (byApp.get(appId) ?? 0) + 1);
  const up = [...byApp].map(([spec_id, value]) => ({ labels: { spec_id }, value }));
  const delays = sinks.map(({ name, delaySeconds }) => ({ labels: { sink: name }, value: delaySeconds }));
  const perPool = (value: (pool: PoolStatus) => number): Sample[] =>
    pools.map((pool) => ({ labels: { spec_id: pool.appId }, value: value(pool) }));
  const seats = (state: keyof PoolStatus["seats"]): Sample[] => perPool((pool) => pool.seats[state]);
  const waiting = perPool((pool) => pool.waiting);
  return [
    gauge("absolute_users_logged_in", "Users with a login.", signedInUsers),
    gauge("absolute_users_active", "Users who were active in the last minute or two.", activeUsers),
    gauge("absolute_apps_running", "Instances that are up.", up),
    gauge("seats_unclaimed", "Free seats.", seats("free")),
    gauge("seats_claimed", "Seats that are taken.", seats("claimed")),
    gauge("seats_creating", "Seats in containers that are starting.", seats("starting")),
    gauge("berth_seats_waiting_users", "Users without a seat.", waiting),
    gauge("berth_usage_events_delay_seconds", "How long the oldest undelivered usage event has waited.", delays),
  ];
}

function ofStatuses(statuses: StatusSample[]): Family[] {
  const samples = [...new Map(statuses.map((status) => [status.id, status])).values()];
  const instances = samples.filter(({ pooled }) => !pooled);
  const containers = samples.filter(({ pooled }) => pooled);
  return [
    gauge("appInfo", "Each instance: 1 starting, 10 up, 40 stopped, 50 crashed, 100 failed to start.", instances),
    gauge("delegate_app_status", "Each pre-started container: 1 starting, 10 up, 20 being removed.", containers),
  ];
}

export async function deploymentMetrics(
  lifecycle: Pick<Lifecycle, "store" | "config" | "apps" | "log">,
): Promise<Family[]> {
  const apps = lifecycle.apps().list();
  const [totals, snapshot, ended] = await Promise.all([
    totalsOf(lifecycle).read(),
    readDeploymentSnapshot(lifecycle),
    recentEnds(lifecycle.store),
  ]);
  return [
    ...(await ofTotals(totals, apps, snapshot)),
    ...snapshotMetrics(snapshot, apps),
    ...ofStatuses([...(await mapInSlices(snapshot.instances, statusSampleOf)), ...ended]),
  ];
}
