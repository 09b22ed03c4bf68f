import type { Entry } from "ldapts";
import { clock } from "../../../../shared/base/clock.ts";
import { attributeOf } from "./names.ts";

export const STATUS_ATTRIBUTES = ["userAccountControl", "accountExpires", "pwdAccountLockedTime", "nsAccountLock"];

const ACCOUNT_DISABLE = 0x2;
/** Active Directory counts tenths of a microsecond from then. */
const FILE_TIME_EPOCH = Date.UTC(1601, 0);
/** In OpenLDAP's password policy. */
const LOCKED_FOR_GOOD = "000001010000Z";

/** By an admin, or by its end date. A lock after wrong passwords does not count, since anyone can bring that about. */
export function isDisabled(entry: Entry): boolean {
  const [control, expires, lockedAt, lock] = STATUS_ATTRIBUTES.map((name) => attributeOf(entry, name)[0]);
  const hasExpired = Number(expires) > 0 && FILE_TIME_EPOCH + Number(expires) / 10_000 <= clock.now();
  const isLocked = lockedAt === LOCKED_FOR_GOOD || lock?.toLowerCase() === "true";
  return (Number(control) & ACCOUNT_DISABLE) !== 0 || hasExpired || isLocked;
}
