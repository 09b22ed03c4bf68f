// What the page and the API have in common.

import { z } from "zod";
import type { Config } from "../../../shared/config/index.ts";
import type { ApiKey } from "../../auth/keys/api-key.ts";
import type { Actor, Keys } from "../../auth/keys/keys.ts";
import { type Ctx, callerOf } from "../core/context.ts";

/** Not a pattern: the OpenAPI document would print its flag as part of it. */
export const keyName = z
  .string()
  .trim()
  .refine((name) => /^\P{Cc}{1,100}$/u.test(name), "Give the key a name of 1 to 100 characters")
  .meta({ minLength: 1, maxLength: 100 });

export const defaultDays = ({ apiKeyMaxDays }: Config): number => Math.min(30, apiKeyMaxDays);

export const actorOf = (c: Ctx): Actor => ({ name: callerOf(c).user.name, address: c.var.client.address });

/** Why a key may not last that long, if it may not. */
export function validateExpiryDays(days: number, { apiKeyMaxDays }: Config): string | undefined {
  if (apiKeyMaxDays === 0) return "API keys are turned off on this server.";
  return Number.isInteger(days) && days >= 1 && days <= apiKeyMaxDays
    ? undefined
    : `Choose 1 to ${apiKeyMaxDays} days.`;
}

/** The caller's own keys, or everyone's for an admin. */
export function visibleKeys(c: Ctx, keys: Keys): Promise<ApiKey[]> {
  const { isAdmin, userKey } = callerOf(c);
  return keys.of(isAdmin ? undefined : userKey);
}

/** Undefined when there is no such key, or it is not the caller's to revoke. */
export async function revokeKey(c: Ctx, keys: Keys, id: string): Promise<ApiKey | undefined> {
  const { userKey, isAdmin } = callerOf(c);
  const key = await keys.get(id);
  if (!key || !(isAdmin || key.ownerKey === userKey)) return undefined;
  await keys.revoke(key, actorOf(c));
  return key;
}
