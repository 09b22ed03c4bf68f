import { randomBytes } from "node:crypto";
import type { User } from "../../shared/access/user.ts";
import type { Config } from "../../shared/config/index.ts";
import { digest } from "../../shared/digest.ts";

const PREFIX = "visitor.";

export const allowsVisitors = (config: Config): boolean => config.authentication === "none";

/** It is all that a visitor has: nothing is stored until it comes back. */
export const newVisitorCookie = (): string => PREFIX + randomBytes(32).toString("base64url");

export const isVisitorCookie = (value: string): boolean => /^visitor\.[\w-]{43}$/.test(value);

/** Their name has the form of a UUID, and cannot be turned back into the cookie. */
export function visitorOf(loginId: string): User {
  const name = digest(loginId).replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-4$3-8$4-$5");
  return { name, groups: ["ANONYMOUS"], anonymous: true };
}
