import { randomBytes } from "node:crypto";
import { MINUTE } from "../../../shared/base/time.ts";
import type { Ctx } from "./context.ts";
import { readCookie, writeCookie } from "./cookies.ts";

/** Has a line logged under a new reference, which an error page shows so that support can find the line. */
export function logUnderReference(write: (mark: string) => void): string {
  const reference = randomBytes(6).toString("hex");
  write(`[reference: ${reference}]`);
  return reference;
}

/** For a refusal that has no line of its own. With a `cause` it is an event too, which admins find by its reference. */
export function logRefusal(
  c: Ctx,
  status: number,
  description: string,
  cause?: { reason: string; appId?: string },
): string {
  const { log, caller, client, events } = c.var;
  const user = caller ? ` [user: ${caller.user.name}]` : "";
  const reference = logUnderReference((mark) =>
    log[status >= 500 ? "warn" : "info"](
      `${c.req.method} ${c.req.path.slice(0, 200)} was answered with ${status}${user} ${mark}: ${description}`,
    ),
  );
  const who = { userName: caller?.user.name, address: client.address };
  if (cause) events.emit({ type: "refused", ...cause, ...who, message: description, reference });
  return reference;
}

/** Carries a reference across the redirect to an error page, whose address is fixed. */
export const passReference = (c: Ctx, reference: string): void => writeCookie(c, "_FAULT", reference, MINUTE);

export const passedReference = (c: Ctx): string | undefined => readCookie(c, "_FAULT")?.match(/^[\da-f]{12}$/)?.[0];
