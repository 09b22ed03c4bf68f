import type { Backend } from "../../../shared/backends/backend.ts";
import { describeError } from "../../../shared/base/errors.ts";
import { SECOND } from "../../../shared/base/time.ts";
import { lastOutput } from "../../../shared/lifecycle/core/lookup.ts";
import { History } from "../../../shared/reporting/history/history.ts";
import type { Ctx } from "../core/context.ts";
import { instanceTo } from "../core/find.ts";
import type { Variables } from "../core/render.ts";
import { eventRow } from "../v1/events.ts";
import type { Row } from "../v1/framework/select.ts";
import type { InstanceSources } from "../v1/records/instance.ts";
import { INSTANCE_SEARCH, type InstanceRow, instanceDetails, instanceRows } from "../v1/records/instance.ts";
import { label, number, seconds, since } from "./format.ts";
import { lastDays } from "./periods.ts";
import { table } from "./table.ts";

const FAILURES_COUNTED = 100;
const LOG_LINES = 500;

function view(row: InstanceRow): Row {
  const name = row.name === "_" ? null : row.name;
  return {
    instanceName: name,
    title: `${row.app_name}${name ? ` (${name})` : ""} of ${row.user ?? "the warm pool"}`,
    age: since(row.created_at),
    silence: since(row.last_seen_at),
    canStop: row.status === "New" || row.status === "Up",
  };
}

export async function instancesPage(c: Ctx, sources: InstanceSources): Promise<Variables> {
  const [rows, failures] = await Promise.all([
    instanceRows(sources),
    new History(sources.store).readFailures(lastDays(1), FAILURES_COUNTED + 1),
  ]);
  const counted = (status: string): string => number(rows.filter((row) => row.status === status).length);
  const [latest] = failures.map(eventRow);
  return {
    tiles: [
      { label: "Running", value: counted("Up") },
      { label: "Starting", value: counted("New") },
      { label: "Users", value: number(new Set(rows.map(({ user }) => user)).size) },
      {
        label: "Failures in 24 hours",
        value: failures.length > FAILURES_COUNTED ? `${FAILURES_COUNTED}+` : number(failures.length),
        isAlarming: failures.length > 0,
      },
    ],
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

/** Undefined when there is no such instance. */
export async function instancePage(
  c: Ctx,
  sources: InstanceSources & { backend: Backend },
): Promise<Variables | undefined> {
  const { config } = c.var;
  const instance = await instanceTo(c, "read-logs", sources.store);
  if (!instance) return undefined;
  const [details, output] = await Promise.all([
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
      isCurrentRevision: details.revision === config.revision,
      endReason: details.end && label(details.end.reason),
      heartbeatTimeout: seconds(details.heartbeat_timeout_seconds),
      maxLifetime: seconds(details.max_lifetime_seconds),
      phases: details.phases
        .slice(1)
        .map(({ phase, reached_at }) => ({ name: label(phase), after: after(reached_at) })),
    },
  };
}
