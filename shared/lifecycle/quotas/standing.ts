import { Refusal } from "../../access/refusal.ts";
import { isSameName, userKey, type Viewer } from "../../access/rules.ts";
import { clock } from "../../base/clock.ts";
import { upperCaseName } from "../../base/letter-case.ts";
import { filterInSlices } from "../../base/slices.ts";
import type { Config } from "../../config/index.ts";
import type { Instance } from "../../model/instance.ts";
import type { User } from "../../model/user.ts";
import type { Store } from "../../store/store.ts";
import { everyonesUse } from "./everyone.ts";
import { limitText, usedText } from "./figures.ts";
import { countedInstancesOf, instanceLimitOf } from "./instance-limit.ts";
import { hasCounted, ledgers, usesIn } from "./ledger.ts";
import { type Month, monthAt, resetDate } from "./month.ts";
import { type Amounts, amountsOf, sumOf, type Use, useOfInstance } from "./use.ts";

type Rule = Config["allowances"][number];

export interface AllowanceStanding {
  /** Its rule's place in `allowances`. */
  index: number;
  shared: boolean;
  /** Of a shared one. */
  name?: string;
  /** What it allows. Undefined is no limit. */
  hours?: number;
  cost?: number;
  /** By this user, or by all who share it. */
  used: Amounts;
  isUsedUp: boolean;
}

/** Where a user stands against their limits. */
export interface Standing {
  instances: { used: number; limit: number | undefined };
  month: Month;
  /** By this user this month, with running instances up to now. */
  used: Amounts;
  allowances: AllowanceStanding[];
}

function matcherOf({ users, groups }: Rule, config: Config): (user: Pick<User, "name" | "groups">) => boolean {
  const wanted = groups.map(upperCaseName);
  return (user) =>
    users.length + groups.length === 0 ||
    wanted.some((group) => user.groups.includes(group)) ||
    users.some((name) => isSameName(config, name, user.name));
}

const limitOf = (amount = -1): number | undefined => (amount < 0 ? undefined : amount);

/** The user's first rule that is not shared, and all that are, unless they limit nothing. */
function rulesFor({ config, user }: Viewer): Rule[] {
  if (user.anonymous) return [];
  const matching = config.allowances.filter((rule) => matcherOf(rule, config)(user));
  const own = matching.filter(({ shared }) => !shared).slice(0, 1);
  return [...own, ...matching.filter(({ shared }) => shared)].filter(
    ({ hours, cost }) => (limitOf(hours) ?? limitOf(cost)) !== undefined,
  );
}

export const hasQuota = (viewer: Viewer): boolean => instanceLimitOf(viewer) >= 0 || rulesFor(viewer).length > 0;

async function ownUse(store: Store, key: string, instances: Instance[], month: Month): Promise<Use> {
  const [ledger, containers] = await Promise.all([
    ledgers(store).get([key, month.name]),
    Promise.all(instances.map(({ seat }) => seat && store.instances.get(seat.id))),
  ]);
  const now = clock.now();
  const running = instances.flatMap((instance, index) =>
    hasCounted(ledger, instance) ? [] : useOfInstance(instance, containers[index], month, now),
  );
  return sumOf([...usesIn(ledger), ...running]);
}

const lacksHours = ({ hours = Infinity, used }: Pick<AllowanceStanding, "hours" | "used">): boolean =>
  used.hours >= hours;

function against(rule: Rule, uses: Use[], { allowances, fargatePrices }: Config): AllowanceStanding {
  const used = amountsOf(sumOf(uses), fargatePrices);
  const [hours, cost] = [limitOf(rule.hours), limitOf(rule.cost)];
  const name = rule.shared ? rule.name || rule.groups.join(", ") || undefined : undefined;
  const isUsedUp = lacksHours({ hours, used }) || (used.cost ?? 0) >= (cost ?? Infinity);
  return { index: allowances.indexOf(rule), shared: rule.shared, name, hours, cost, used, isUsedUp };
}

/** What each member of a shared allowance has used, but for the user whose key is `except`. */
async function membersUse(store: Store, config: Config, rule: Rule, month: Month, except?: string): Promise<Use[]> {
  const matches = matcherOf(rule, config);
  const members = await filterInSlices(await everyonesUse(store, month), (one) => one.key !== except && matches(one));
  return members.map(({ use }) => use);
}

/** Every shared allowance, for admins. */
export function sharedAllowances(store: Store, config: Config, month: Month): Promise<AllowanceStanding[]> {
  const rules = config.allowances.filter(({ shared }) => shared);
  return Promise.all(rules.map(async (rule) => against(rule, await membersUse(store, config, rule, month), config)));
}

export async function standingOf(store: Store, viewer: Viewer): Promise<Standing> {
  const { config, user } = viewer;
  const key = userKey(config, user);
  const month = monthAt(clock.now(), config.allowanceTimeZone);
  // Before the ledger, so that one that ends meanwhile is in one of the two.
  const instances = await countedInstancesOf(store, key);
  const own = await ownUse(store, key, instances, month);

  const under = async (rule: Rule): Promise<AllowanceStanding> =>
    against(rule, [own, ...(rule.shared ? await membersUse(store, config, rule, month, key) : [])], config);
  return {
    instances: { used: instances.length, limit: limitOf(instanceLimitOf(viewer)) },
    month,
    used: amountsOf(own, config.fargatePrices),
    allowances: await Promise.all(rulesFor(viewer).map(under)),
  };
}

/** Why the user can start nothing more this month, if that is so. */
export function usedUpText({ allowances, month }: Standing, { fargatePrices }: Config): string | undefined {
  const allowance = allowances.find(({ isUsedUp }) => isUsedUp);
  if (!allowance) return undefined;
  const { shared, name, hours, cost } = allowance;
  const amount = lacksHours(allowance) ? `${hours} hour${hours === 1 ? "" : "s"}` : `${cost} ${fargatePrices.currency}`;
  const which = `${shared ? "shared " : ""}monthly allowance of ${amount}${name ? ` for ${name}` : ""}`;
  return `The ${which} is used up. It is reset on ${resetDate(month)} (${month.timeZone}). Apps that are running go on.`;
}

/** It asks the store nothing about a user who has no allowance. */
export async function allowanceRefusal(store: Store, viewer: Viewer): Promise<Refusal | undefined> {
  if (rulesFor(viewer).length === 0) return undefined;
  const standing = await standingOf(store, viewer);
  const text = usedUpText(standing, viewer.config);
  const allowance = standing.allowances.find(({ isUsedUp }) => isUsedUp);
  if (!allowance || text === undefined) return undefined;
  const { index, shared, hours = 0, cost = 0, used } = allowance;
  const figures = lacksHours(allowance)
    ? `${usedText(used.hours, hours)} of ${limitText(hours)} hours`
    : `${usedText(used.cost ?? 0, cost, 2)} of ${limitText(cost, 2)} ${viewer.config.fargatePrices.currency}`;
  const detail = `proxy.allowances[${index}] is used up: ${figures}, by ${shared ? "all who share it" : "this user"}.`;
  return new Refusal("allowance", text, { until: standing.month.to, detail });
}
