// `max-instances-per-user`.
import { Refusal } from "../../access/refusal.ts";
import type { Viewer } from "../../access/rules.ts";
import { describeError } from "../../base/errors.ts";
import { warnOccasionally } from "../../base/log/rate-limited.ts";
import { createRoots, evaluateToInteger } from "../../spel/index.ts";
import type { Key } from "../../store/keys.ts";
import { isSlotOf, slotScopes } from "../../store/reservations.ts";
import type { Store } from "../../store/store.ts";
import { instancesOf } from "../core/lookup.ts";

/** How many instances the user may have of all apps together: negative is any number. An expression that fails gives 0. */
export function instanceLimitOf({ config, user, log }: Viewer): number {
  const limit = config.maxInstancesPerUser;
  if (typeof limit === "number") return limit;
  try {
    return evaluateToInteger(limit, createRoots({ user })) ?? -1;
  } catch (error) {
    const line = `Allowing ${user.name} no instances, because max-instances-per-user failed: ${describeError(error)}`;
    warnOccasionally(log, "max-instances-per-user", line);
    return 0;
  }
}

export function tooManyInstances(limit: number): Refusal {
  const message =
    limit === 0
      ? "You may not run any apps at present. Ask your administrator."
      : `You may run ${limit === 1 ? "one app" : `${limit} apps`} at a time. Stop one to start another.`;
  return new Refusal("max_instances_per_user", message);
}

/**
 * Takes one of the user's `limit` slots. What was admitted under no limit, or by a release that had none, holds no such
 * slot, so each of those leaves one fewer to take. While the limit is in force their number can only fall.
 */
export async function reserveUserTotal(
  store: Store,
  userKey: string,
  limit: number,
  holder: string,
): Promise<Key | undefined> {
  const scope = slotScopes.userTotal(userKey);
  const instances = await instancesOf(store, userKey);
  const withoutSlot = instances.filter(({ claims }) => !claims?.some((key) => isSlotOf(scope, key)));
  return store.reservations.reserveSlot(scope, Math.max(limit - withoutSlot.length, 0), holder);
}
