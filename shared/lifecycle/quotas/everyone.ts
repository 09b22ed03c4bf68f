// What all users have used this month, for shared allowances. It reads one item for each user and running instance.
import { clock } from "../../base/clock.ts";
import { forEachInSlices } from "../../base/slices.ts";
import { StaleOnErrorCache } from "../../base/stale-on-error-cache.ts";
import { MINUTE, SECOND } from "../../base/time.ts";
import { hasUser, type Instance, isAdmitted } from "../../model/instance.ts";
import type { Store } from "../../store/store.ts";
import { hasCounted, type Ledger, ledgers, usesIn } from "./ledger.ts";
import type { Month } from "./month.ts";
import { sumOf, type Use, useOfInstance } from "./use.ts";

export interface UserUse {
  key: string;
  name: string;
  groups: string[];
  use: Use;
}

const FRESH_MS = 15 * SECOND;

async function readEveryone(store: Store, month: Month): Promise<UserUse[]> {
  // In this order, so that an instance that ends meanwhile is in one of the two.
  const instances = new Map((await store.instances.listCurrent()).map((instance) => [instance.id, instance]));
  const stored = new Map<string, Ledger>();
  const users = new Map<string, UserUse>();
  await forEachInSlices(await ledgers(store).all(), ({ key: [key, monthName], value }) => {
    if (monthName !== month.name) return;
    stored.set(key, value);
    users.set(key, { key, name: value.name, groups: value.groups, use: sumOf(usesIn(value)) });
  });
  const now = clock.now();
  await forEachInSlices(instances.values(), (instance: Instance) => {
    const { key, name, groups, anonymous } = instance.owner;
    if (anonymous || !hasUser(instance) || !isAdmitted(instance) || hasCounted(stored.get(key), instance)) return;
    const use = useOfInstance(instance, instances.get(instance.seat?.id ?? ""), month, now);
    users.set(key, { key, name, groups, use: sumOf([users.get(key)?.use ?? { hours: 0 }, use]) });
  });
  return [...users.values()];
}

const caches = new WeakMap<Store, StaleOnErrorCache<UserUse[]>>();

/** As of some seconds ago, so that a class that starts at once causes one read. */
export async function everyonesUse(store: Store, month: Month): Promise<UserUse[]> {
  const cache =
    caches.get(store) ??
    new StaleOnErrorCache((key) => readEveryone(store, JSON.parse(key)), { freshMs: FRESH_MS, staleMs: MINUTE });
  caches.set(store, cache);
  return (await cache.get(JSON.stringify(month))) ?? [];
}
