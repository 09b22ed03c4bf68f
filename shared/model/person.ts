import { clock } from "../base/clock.ts";
import type { Sealed } from "../base/sealer.ts";
import type { User, UserMethod } from "./user.ts";

/** What Berth knows of a user or a service account between logins. Stored, so fields may only be added. */
export interface Person {
  /** Their user key. */
  key: string;
  name: string;
  /** Absent until they first sign in. */
  method?: UserMethod;
  /** The name belongs to its method for as long as the configuration has this authority. */
  authority?: string;
  groups: string[];
  /** As their method last had them, for access expressions. It holds no token. */
  user?: Sealed<User>;
  createdAt: number;
  signedInAt?: number;
  seenAt?: number;
  /** The client's address at the last sign-in. */
  address?: string;
  /** For admins. The user never sees it. */
  note?: string;
  blocked?: { at: number; by: string };
  expires?: { at: number; by: string };
}

export const PERSON_STATUSES = ["active", "blocked", "expired"] as const;

export function statusOf(person: Person | undefined): (typeof PERSON_STATUSES)[number] {
  if (person?.blocked) return "blocked";
  return person?.expires && person.expires.at <= clock.now() ? "expired" : "active";
}

export const isServiceAccount = (person: Person | undefined): boolean => person?.method === "service";
