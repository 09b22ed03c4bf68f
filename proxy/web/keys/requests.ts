// What the page and the API have in common.

import { z } from "zod";
import { mayUse, userKey } from "../../../shared/access/rules.ts";
import type { Config } from "../../../shared/config/index.ts";
import { isServiceAccount, statusOf } from "../../../shared/model/person.ts";
import type { KeyLimits, User } from "../../../shared/model/user.ts";
import type { ApiKey } from "../../auth/keys/api-key.ts";
import type { Keys } from "../../auth/keys/keys.ts";
import type { People } from "../../auth/people/people.ts";
import { actorOf, type Ctx, callerOf, viewerOf } from "../core/context.ts";

/** Not a pattern: the OpenAPI document would print its flag as part of it. */
export const keyName = z
  .string()
  .trim()
  .refine((name) => /^\P{Cc}{1,100}$/u.test(name), "Give the key a name of 1 to 100 characters")
  .meta({ minLength: 1, maxLength: 100 });

export const defaultDays = ({ apiKeyMaxDays }: Config): number => Math.min(30, apiKeyMaxDays);

/** Why a key may not last that long, if it may not. */
export function validateExpiryDays(days: number, { apiKeyMaxDays }: Config): string | undefined {
  if (apiKeyMaxDays === 0) return "API keys are turned off on this server.";
  return Number.isInteger(days) && days >= 1 && days <= apiKeyMaxDays
    ? undefined
    : `Choose 1 to ${apiKeyMaxDays} days.`;
}

/** Why a key cannot be limited to these apps, if it cannot. An app that is to be published need not exist yet. */
export function validateApps(c: Ctx, owner: User, { scope, apps = [] }: KeyLimits): string | undefined {
  const isUsable = (id: string): boolean => {
    const app = c.var.apps.get(id);
    return !!app && mayUse(app, { ...viewerOf(c), user: owner });
  };
  const unknown = scope === "publish" ? undefined : apps.find((id) => !isUsable(id));
  return unknown === undefined ? undefined : `There is no app "${unknown}" that ${owner.name} may use.`;
}

/** Undefined for a key that can do all that its owner can. */
export const limitsOf = ({ scope, apps }: KeyLimits): KeyLimits | undefined =>
  scope === "full" && !apps ? undefined : { scope, apps: apps && [...new Set(apps)] };

/** The service account of that name, if the caller may make keys for it. Nobody may for another person. */
export async function serviceAccountFor(c: Ctx, people: People, name: string): Promise<User | undefined> {
  const person = callerOf(c).isAdmin ? await people.records.get([userKey(c.var.config, { name })]) : undefined;
  if (!person || !isServiceAccount(person) || statusOf(person) !== "active") return undefined;
  return { name: person.name, groups: person.groups, method: "service" };
}

/** The caller's own keys, or everyone's for an admin. */
export function visibleKeys(c: Ctx, keys: Keys): Promise<ApiKey[]> {
  const caller = callerOf(c);
  return keys.of(caller.isAdmin ? undefined : caller.userKey);
}

/** Undefined when there is no such key, or it is not the caller's to revoke. */
export async function revokeKey(c: Ctx, keys: Keys, id: string): Promise<ApiKey | undefined> {
  const caller = callerOf(c);
  const key = await keys.get(id);
  if (!key || !(caller.isAdmin || key.ownerKey === caller.userKey)) return undefined;
  await keys.revoke(key, actorOf(c));
  return key;
}
