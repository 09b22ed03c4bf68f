import { isSameName } from "../../../shared/access/rules.ts";
import { upperCaseName } from "../../../shared/base/letter-case.ts";
import { standingOf } from "../../../shared/lifecycle/quotas/standing.ts";
import type { UserMethod } from "../../../shared/model/user.ts";
import { entryNamed } from "../../auth/people/directory.ts";
import { type Ctx, callerOf } from "../core/context.ts";
import type { Variables } from "../core/render.ts";
import { keyView } from "../keys/pages.ts";
import { standingView } from "../pages/standing-view.ts";
import { exactly, type Row } from "../v1/framework/select.ts";
import { type InstanceSources, instanceRows } from "../v1/records/instance.ts";
import {
  USAGE_DAYS,
  USER_SEARCH,
  type UserRow,
  type UserSources,
  userDetails,
  userRows,
  viewerFor,
} from "../v1/user-records.ts";
import { hours, money, number, since } from "./format.ts";
import { table } from "./table.ts";

const METHODS: Record<string, string> = {
  simple: "Password",
  ldap: "LDAP",
  openid: "OpenID Connect",
  saml: "SAML",
  webservice: "Web service",
  customHeader: "Proxy in front",
  bearer: "Bearer token",
  service: "Service account",
} satisfies Record<Exclude<UserMethod, "none">, string>;

/** More apps than this, of either kind, are left to the API. */
const MAX_APPS_SHOWN = 200;

function spentView({ hours: used, cost }: Pick<UserRow, "hours" | "cost">, currency: string): Row {
  const hoursText = used && used < 0.005 ? "Under 0.01" : hours(used ?? 0);
  return { hoursText: used ? hoursText : undefined, costText: cost ? `${money(cost)} ${currency}` : undefined };
}

function view(row: UserRow): Row {
  return { methodLabel: METHODS[row.method ?? ""], seenAgo: since(row.last_seen_at), ...spentView(row, row.currency) };
}

/** A provider sends groups of its own too, and a row has room for three. */
function usedFirst({ var: { config, apps } }: Ctx): (groups: string[]) => string[] {
  const named = [...config.adminGroups, ...apps.list().flatMap(({ access }) => access.groups)];
  const used = new Set(named.map(upperCaseName));
  return (groups) => groups.toSorted((one, other) => Number(used.has(other)) - Number(used.has(one)));
}

export async function peoplePage(c: Ctx, sources: UserSources): Promise<Variables> {
  const rows = await userRows(c, sources);
  const inOrder = usedFirst(c);
  const counted = (is: (row: UserRow) => boolean): string => number(rows.filter(is).length);
  return {
    tiles: [
      { label: "Signed in", value: counted((row) => row.signed_in) },
      { label: "People", value: counted(({ kind }) => kind === "person") },
      { label: "Service accounts", value: counted(({ kind }) => kind === "service") },
      { label: "Blocked or expired", value: counted(({ status }) => status === "blocked" || status === "expired") },
    ],
    methods: [...new Set(rows.flatMap(({ method }) => method ?? []))].map((id) => ({ id, label: METHODS[id] })),
    table: await table(c, rows, {
      columns: [
        { label: "Name", field: "name" },
        { label: "Status", field: "status" },
        { label: "Groups" },
        { label: "Last seen", field: "last_seen_at" },
        { label: "Instances", field: "instances" },
        { label: `Hours in ${USAGE_DAYS} days`, field: "hours" },
        { label: "Actions" },
      ],
      searched: USER_SEARCH,
      filters: ["status", "method", "signed_in"],
      exportPath: "/users",
      view: (row) => ({ ...view(row), groups: inOrder(row.groups), isSelf: row.id === callerOf(c).userKey }),
    }),
  };
}

/** Undefined when there is no such person. */
export async function personPage(c: Ctx, sources: UserSources & InstanceSources): Promise<Variables | undefined> {
  const { config } = c.var;
  const { store, callers } = sources;
  const entry = await entryNamed({ store, config: () => config }, callers.people, c.req.param("id") ?? "");
  if (!entry) return undefined;
  const [{ apps, ...details }, standing, keys, instances] = await Promise.all([
    userDetails(c, sources, entry),
    standingOf(store, viewerFor(c, entry)),
    callers.keys.of(entry.key),
    instanceRows(sources),
  ]);
  const appsThat = (allowed: boolean): Row => {
    const all = apps.filter((app) => app.allowed === allowed);
    const shown = all.slice(0, MAX_APPS_SHOWN);
    const rows = shown.map((app) => ({
      ...app,
      reason: app.reason.replace(/^./, (first) => first.toUpperCase()),
      ...spentView(app, details.currency),
    }));
    return { rows, count: all.length, more: all.length - shown.length };
  };
  return {
    person: { ...details, ...view(details), isSelf: entry.key === callerOf(c).userKey, filter: exactly(entry.name) },
    usageDays: USAGE_DAYS,
    standing: standingView(standing, config),
    allowedApps: appsThat(true),
    deniedApps: appsThat(false),
    // The page says whose they are, but a question about one must too.
    keys: keys.map((key) => ({ ...keyView(key, ""), owner: undefined })),
    instances: instances
      .filter(({ user }) => user !== null && isSameName(config, user, entry.name))
      .map((row) => ({ ...row, age: since(row.created_at) })),
  };
}
