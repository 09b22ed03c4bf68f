import type { Backend } from "../../../shared/backends/backend.ts";
import { describeError } from "../../../shared/base/errors.ts";
import { DAY, durationInWords, SECOND } from "../../../shared/base/time.ts";
import { appOf } from "../../../shared/catalog/catalog.ts";
import { isUpToDate } from "../../../shared/catalog/fingerprint.ts";
import type { Config } from "../../../shared/config/index.ts";
import { lastOutput } from "../../../shared/lifecycle/core/lookup.ts";
import { type Instance, isActive } from "../../../shared/model/instance.ts";
import { History, type HistoryEvent } from "../../../shared/reporting/history/history.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Ctx } from "../core/context.ts";
import { instanceTo } from "../core/find.ts";
import type { Variables } from "../core/render.ts";
import { eventRows } from "../v1/events.ts";
import type { Row } from "../v1/framework/select.ts";
import type { InstanceSources } from "../v1/records/instance.ts";
import { INSTANCE_SEARCH, type InstanceRow, instanceDetails, instanceRows, jobRows } from "../v1/records/instance.ts";
import { expiredInstancePage, referencedInstance } from "./events.ts";
import { label, number, seconds, since } from "./format.ts";
import { lastDays } from "./periods.ts";
import { table } from "./table.ts";

const FAILURES_COUNTED = 100;
const LOG_LINES = 500;

function view(row: InstanceRow): Row {
  const name = row.name === "_" ? null : row.name;
  return {
    instanceName: name,
    title: row.job
      ? `${label(row.job)} of ${row.app_name}, version ${row.published_version}`
      : `${row.app_name}${name ? ` (${name})` : ""} of ${row.user ?? "the warm pool"}`,
    age: since(row.created_at),
    silence: since(row.last_seen_at),
    canStop: row.status === "New" || row.status === "Up",
  };
}

/** Counts as the usage page does: users' failures, and apart from them those of pre-started containers. */
function failuresTile({ historyRetention }: Config, failures: HistoryEvent[]): Row {
  if (historyRetention <= 0) return { label: "Failures", value: "–", unit: "No history is kept" };
  const warm = failures.filter(({ user }) => user === undefined).length;
  const orMore = failures.length === FAILURES_COUNTED ? "+" : "";
  return {
    label: `Failures in ${historyRetention < DAY ? durationInWords(historyRetention) : "24 hours"}`,
    value: number(failures.length - warm) + orMore,
    unit: warm > 0 ? `and ${warm}${orMore} in warm pools` : undefined,
    isAlarming: failures.length > 0,
  };
}

export async function instancesPage(c: Ctx, sources: InstanceSources): Promise<Variables> {
  const [rows, failures] = await Promise.all([
    instanceRows(sources),
    new History(sources.store).readFailures(lastDays(1), FAILURES_COUNTED),
  ]);
  const counted = (status: string): string => number(rows.filter((row) => row.status === status).length);
  const [latest] = await eventRows(c, failures.slice(0, 1));
  const users = new Set(rows.filter(({ status }) => status !== "Stopping").map(({ user }) => user));
  return {
    tiles: [
      { label: "Running", value: counted("Up") },
      { label: "Starting", value: counted("New") },
      { label: "Users", value: number(users.size) },
      failuresTile(c.var.config, failures),
    ],
    referenced: await referencedInstance(c, sources.store),
    jobs: (await jobRows(sources)).map((row) => ({ ...row, ...view(row) })),
    latestFailure: latest && { ...latest, age: since(latest.time) },
    table: await table(c, rows, {
      columns: [
        { label: "App", field: "app_name" },
        { label: "User", field: "user" },
        { label: "Status", field: "status" },
        { label: "Started", field: "created_at" },
        { label: "Last seen", field: "last_seen_at" },
        { label: "Image", field: "image" },
        { label: "Actions" },
      ],
      searched: INSTANCE_SEARCH,
      filters: ["status", "app_id", "user"],
      exportPath: "/instances",
      view,
    }),
  };
}

/** Who would lose their work if a pre-started container were stopped. */
async function seatedIn(store: Store, { pool }: Instance): Promise<Row[]> {
  const holders = await Promise.all((pool?.holders ?? []).map((id) => store.instances.getLive(id)));
  return holders.flatMap((holder) => (holder && isActive(holder) ? { id: holder.id, user: holder.owner.name } : []));
}

/** Undefined when nothing is known of such an instance. */
export async function instancePage(
  c: Ctx,
  sources: InstanceSources & { backend: Backend },
): Promise<Variables | undefined> {
  const { config, apps } = c.var;
  const instance = await instanceTo(c, "read-logs", sources.store);
  if (!instance) return expiredInstancePage(c, sources.store, c.req.param("id") ?? "");
  const app = appOf(apps, instance);
  const [seated, details, output] = await Promise.all([
    seatedIn(sources.store, instance),
    instanceDetails(sources, instance),
    lastOutput(sources.backend, instance, LOG_LINES).then(
      (lines) => ({ text: lines.join("\n") }),
      (error) => ({ error: describeError(error) }),
    ),
  ]);
  const after = (time: string): string | undefined => seconds((Date.parse(time) - instance.createdAt) / SECOND);
  return {
    output,
    instance: {
      ...details,
      ...view(details),
      seated,
      guid: instance.published?.guid,
      isRemoved: !app,
      isCurrentRevision: isUpToDate(instance, app, config),
      endReason: details.end && label(details.end.reason),
      heartbeatTimeout: seconds(details.heartbeat_timeout_seconds),
      maxLifetime: seconds(details.max_lifetime_seconds),
      phases: details.phases
        .slice(1)
        .map(({ phase, reached_at }) => ({ name: label(phase), after: after(reached_at) })),
    },
  };
}
