// `max-instances-per-user`.
import { Refusal } from "../../access/refusal.ts";
import type { Viewer } from "../../access/rules.ts";
import { describeError } from "../../base/errors.ts";
import { warnOccasionally } from "../../base/log/rate-limited.ts";
import { type Instance, isSite } from "../../model/instance.ts";
import { createRoots, evaluateToInteger } from "../../spel/index.ts";
import type { Key } from "../../store/keys.ts";
import { isSlotOf, slotScopes } from "../../store/reservations.ts";
import type { Store } from "../../store/store.ts";
import { instancesOf } from "../core/lookup.ts";

/** `failure` is why its expression failed, which allows nothing. */
function evaluateLimit({ config, user, log }: Viewer): { limit: number; failure?: string } {
  const limit = config.maxInstancesPerUser;
  if (typeof limit === "number") return { limit };
  try {
    return { limit: evaluateToInteger(limit, createRoots({ user })) ?? -1 };
  } catch (error) {
    const failure = `max-instances-per-user failed: ${describeError(error)}`;
    warnOccasionally(log, "max-instances-per-user", `Allowing ${user.name} no instances, because ${failure}`);
    return { limit: 0, failure };
  }
}

/** How many instances the user may have of all apps together: negative is any number. */
export const instanceLimitOf = (viewer: Viewer): number => evaluateLimit(viewer).limit;

export function tooManyInstances(viewer: Viewer, running: number): Refusal {
  const { limit, failure } = evaluateLimit(viewer);
  const excess = running - limit + 1;
  const message =
    limit === 0
      ? "You may not run any apps at present. Ask your administrator."
      : `You may run ${limit === 1 ? "one app" : `${limit} apps`} at a time. Stop ${excess > 1 ? excess : "one"} to start another.`;
  const detail = failure
    ? `The expression of proxy.${failure.replace(/\.?$/, ".")}`
    : `proxy.max-instances-per-user is ${limit} for this user, who has ${running}.`;
  return new Refusal("max_instances_per_user", message, { detail, limit });
}

export const countedInstancesOf = async (store: Store, userKey: string): Promise<Instance[]> =>
  (await instancesOf(store, userKey)).filter((instance) => !isSite(instance));

/** How many of the user's instances hold none of their slots. */
export async function countUnslotted(store: Store, userKey: string): Promise<number> {
  const scope = slotScopes.userTotal(userKey);
  return (await countedInstancesOf(store, userKey)).filter(({ claims }) => !claims?.some((key) => isSlotOf(scope, key)))
    .length;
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
  const left = Math.max(limit - (await countUnslotted(store, userKey)), 0);
  return store.reservations.reserveSlot(slotScopes.userTotal(userKey), left, holder);
}
