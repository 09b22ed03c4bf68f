import { Refusal } from "../../access/refusal.ts";
import { isSameName, userKey, type Viewer } from "../../access/rules.ts";
import { clock } from "../../base/clock.ts";
import { upperCaseName } from "../../base/letter-case.ts";
import { filterInSlices } from "../../base/slices.ts";
import type { Config } from "../../config/index.ts";
import type { Instance } from "../../model/instance.ts";
import type { User } from "../../model/user.ts";
import type { Store } from "../../store/store.ts";
import { instancesOf } from "../core/lookup.ts";
import { everyonesUse } from "./everyone.ts";
import { instanceLimitOf } from "./instance-limit.ts";
import { hasCounted, ledgers, usesIn } from "./ledger.ts";
import { type Month, monthAt, resetDate } from "./month.ts";
import { type Amounts, amountsOf, sumOf, type Use, useOfInstance } from "./use.ts";

type Rule = Config["allowances"][number];

export interface AllowanceStanding {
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

export async function standingOf(store: Store, viewer: Viewer): Promise<Standing> {
  const { config, user } = viewer;
  const key = userKey(config, user);
  const month = monthAt(clock.now(), config.allowanceTimeZone);
  // Before the ledger, so that one that ends meanwhile is in one of the two.
  const instances = await instancesOf(store, key);
  const own = await ownUse(store, key, instances, month);

  const against = async (rule: Rule): Promise<AllowanceStanding> => {
    const matches = matcherOf(rule, config);
    const everyone = rule.shared ? await everyonesUse(store, month) : [];
    const others = await filterInSlices(everyone, (other) => other.key !== key && matches(other));
    const used = amountsOf(sumOf([own, ...others.map(({ use }) => use)]), config.fargatePrices);
    const [hours, cost] = [limitOf(rule.hours), limitOf(rule.cost)];
    const name = rule.shared ? rule.name || rule.groups.join(", ") || undefined : undefined;
    const isUsedUp = lacksHours({ hours, used }) || (used.cost ?? 0) >= (cost ?? Infinity);
    return { shared: rule.shared, name, hours, cost, used, isUsedUp };
  };
  return {
    instances: { used: instances.length, limit: limitOf(instanceLimitOf(viewer)) },
    month,
    used: amountsOf(own, config.fargatePrices),
    allowances: await Promise.all(rulesFor(viewer).map(against)),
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
  return text === undefined ? undefined : new Refusal("allowance", text, standing.month.to);
}
