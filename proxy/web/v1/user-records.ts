import { z } from "@hono/zod-openapi";
import { decideOnApp, isAdmin, userKey, type Viewer } from "../../../shared/access/rules.ts";
import { clock } from "../../../shared/base/clock.ts";
import { groupBy } from "../../../shared/base/group-by.ts";
import { mapInSlices, sortInSlices } from "../../../shared/base/slices.ts";
import { DAY } from "../../../shared/base/time.ts";
import type { Config } from "../../../shared/config/index.ts";
import { instancesOf } from "../../../shared/lifecycle/core/lookup.ts";
import { standingOf } from "../../../shared/lifecycle/quotas/standing.ts";
import { hasUser } from "../../../shared/model/instance.ts";
import { isCurrent, type LoginExpiry } from "../../../shared/model/login.ts";
import { isServiceAccount, PERSON_STATUSES, statusOf } from "../../../shared/model/person.ts";
import { chargesOf } from "../../../shared/reporting/usage/charges.ts";
import { type GroupTotals, totalsBy } from "../../../shared/reporting/usage/totals.ts";
import type { Store } from "../../../shared/store/store.ts";
import type { Callers } from "../../auth/callers.ts";
import type { ApiKey } from "../../auth/keys/api-key.ts";
import { type DirectoryEntry, everyone, userOf } from "../../auth/people/directory.ts";
import { serverNameOf } from "../../http/client.ts";
import type { Ctx } from "../core/context.ts";
import { isoTime, timestamp } from "./framework/api.ts";
import { standingRow, standingSchema } from "./quota.ts";
import { snapshotOf } from "./records/snapshot.ts";
import { knownRuns, usageRow } from "./usage.ts";

export const USAGE_DAYS = 30;

const text = z.string().nullable();
const spent = {
  hours: z.number().nullable().describe(`In the last ${USAGE_DAYS} days. Null where the history cannot tell.`),
  cost: z.number().nullable().describe("Of those hours. An estimate, on Fargate only."),
};

export const userSchema = z
  .object({
    id: z.string().describe("It can stand for the name in a path."),
    name: z.string(),
    kind: z.enum(["person", "service"]),
    method: text.describe("The login method that the name belongs to, `bearer` or `service`. Null until one has it."),
    groups: z.array(z.string()).describe("As their login method last gave them."),
    is_admin: z.boolean(),
    status: z
      .enum([...PERSON_STATUSES, "removed"])
      .describe("`removed`: the configuration no longer has their account, or their provider."),
    blocked: z.boolean(),
    blocked_at: timestamp.nullable(),
    blocked_by: text,
    expires_at: timestamp.nullable().describe("When their access ends."),
    note: text,
    signed_in: z.boolean().describe("Whether they have a login now."),
    last_sign_in_at: timestamp.nullable(),
    last_seen_at: timestamp
      .nullable()
      .describe("Their last request: to the minute by a login or key that they still have, and else to 15 minutes."),
    last_address: text.describe("Of the last sign-in."),
    instances: z.int(),
    keys: z.int(),
    ...spent,
    currency: z.string(),
  })
  .openapi("User");

export const userDetailsSchema = userSchema
  .extend({
    apps: z
      .array(z.object({ id: z.string(), name: z.string(), allowed: z.boolean(), reason: z.string(), ...spent }))
      .describe("Every app, with the rule that decides, by the groups and claims that Berth last saw."),
    quota: standingSchema,
  })
  .openapi("UserDetails");

export type UserRow = z.output<typeof userSchema>;
type UserDetails = z.output<typeof userDetailsSchema>;
type Spent = Pick<UserRow, "hours" | "cost">;

export const USER_SEARCH = ["name", "method", "groups", "note"] as const;

export interface UserSources {
  store: Store;
  callers: Pick<Callers, "people" | "keys">;
}

/** By user key. Undefined when the history does not reach back far enough to give true totals. */
async function usageByUser(store: Store, config: Config): Promise<Map<string, GroupTotals[]> | undefined> {
  const to = clock.now() + 1;
  const period = { from: to - USAGE_DAYS * DAY, to };
  const { runs, completeFrom } = await knownRuns(store, period);
  if (config.historyRetention <= 0 || completeFrom > period.from) return undefined;
  const totals = await totalsBy("both", await chargesOf(runs, period, config.fargatePrices), period);
  const keyed = await mapInSlices(totals, (each) => ({ ...each, key: userKey(config, { name: each.user ?? "" }) }));
  return groupBy(keyed, ({ key }) => key);
}

function spentOn(totals: GroupTotals[] | undefined): Spent {
  if (!totals) return { hours: null, cost: null };
  const rows = totals.map((each) => usageRow(each, ""));
  const sum = (values: Array<number | null>): number => values.reduce<number>((all, one) => all + (one ?? 0), 0);
  const costs = rows.map(({ cost }) => cost);
  return { hours: sum(rows.map(({ hours }) => hours)), cost: costs.some((cost) => cost !== null) ? sum(costs) : null };
}

/** What a user has now. */
interface Holdings {
  logins: LoginExpiry[];
  keys: ApiKey[];
  instances: number;
  spent: Spent;
}

/** A login's expiry moves with its use, so this costs no write. */
function lastSeen({ loginTimeoutMs }: Config, entry: DirectoryEntry, { logins, keys }: Holdings): number | undefined {
  const renewed = logins.map(({ expiresAt }) => expiresAt - loginTimeoutMs).filter((at) => at <= clock.now());
  const times = [entry.seenAt, entry.signedInAt, ...renewed, ...keys.map(({ usedAt }) => usedAt)];
  return times.reduce((latest, at) => (at !== undefined && at > (latest ?? 0) ? at : latest));
}

function userRow(config: Config, entry: DirectoryEntry, has: Holdings): UserRow {
  const { key, name, groups, blocked, isRemoved } = entry;
  const access = statusOf(entry);
  const status = access === "active" && isRemoved ? "removed" : access;
  return {
    id: key,
    name,
    kind: isServiceAccount(entry) ? "service" : "person",
    method: entry.method ?? null,
    groups,
    is_admin: isAdmin(config, { name, groups }),
    status,
    blocked: blocked !== undefined,
    blocked_at: isoTime(blocked?.at),
    blocked_by: blocked?.by ?? null,
    expires_at: isoTime(entry.expires?.at),
    note: entry.note ?? null,
    last_sign_in_at: isoTime(entry.signedInAt),
    last_seen_at: isoTime(lastSeen(config, entry, has)),
    last_address: entry.address ?? null,
    instances: has.instances,
    keys: has.keys.length,
    ...has.spent,
    signed_in: has.logins.length > 0 && status === "active",
    currency: config.fargatePrices.currency,
  };
}

/** By name. */
export async function userRows({ var: { config } }: Ctx, { store, callers }: UserSources): Promise<UserRow[]> {
  const [{ instances }, terms, keys, usage] = await Promise.all([
    snapshotOf(store),
    store.logins.allTerms(),
    callers.keys.of(),
    usageByUser(store, config),
  ]);
  const owned = instances.filter((one) => hasUser(one) && !one.owner.anonymous);
  const instancesBy = groupBy(owned, ({ owner }) => owner.key);
  const keysBy = groupBy(keys, ({ ownerKey }) => ownerKey);
  const loginsBy = groupBy(terms.filter(isCurrent), (term) => term.userKey);
  const entries = await everyone({ store, config: () => config }, callers.people, [...instancesBy.keys()]);
  const rows = await mapInSlices(entries, (entry) =>
    userRow(config, entry, {
      logins: loginsBy.get(entry.key) ?? [],
      instances: instancesBy.get(entry.key)?.length ?? 0,
      keys: keysBy.get(entry.key) ?? [],
      spent: spentOn(usage && (usage.get(entry.key) ?? [])),
    }),
  );
  const { compare } = new Intl.Collator("en");
  return sortInSlices(rows, (one, other) => compare(one.name, other.name));
}

export function viewerFor({ var: { config, client, log, sealer } }: Ctx, entry: DirectoryEntry): Viewer {
  return { config, user: userOf(entry, sealer), serverName: serverNameOf(client), log };
}

const SHUT_OUT = {
  blocked: "the user is blocked",
  expired: "the user's access has ended",
  removed: "the user can no longer sign in",
};

export async function userDetails(
  c: Ctx,
  { store, callers }: UserSources,
  entry: DirectoryEntry,
): Promise<UserDetails> {
  const { config, apps } = c.var;
  const viewer = viewerFor(c, entry);
  const [instances, terms, keys, usage, standing] = await Promise.all([
    instancesOf(store, entry.key),
    store.logins.termsOf(entry.key),
    callers.keys.of(entry.key),
    usageByUser(store, config),
    standingOf(store, viewer),
  ]);
  const own = usage && (usage.get(entry.key) ?? []);
  const has = { logins: terms.filter(isCurrent), keys, instances: instances.length, spent: spentOn(own) };
  const row = userRow(config, entry, has);
  return {
    ...row,
    apps: await mapInSlices(apps.list(), (app) => {
      const { allowed, reason } = decideOnApp(app, viewer);
      const decision =
        allowed && row.status !== "active" ? { allowed: false, reason: SHUT_OUT[row.status] } : undefined;
      const totals = own?.filter(({ appId }) => appId === app.id);
      return { id: app.id, name: app.displayName, allowed, reason, ...decision, ...spentOn(totals) };
    }),
    quota: standingRow(standing, config),
  };
}
