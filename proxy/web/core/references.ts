import { randomBytes } from "node:crypto";
import { STATUS_CODES } from "node:http";
import { MINUTE } from "../../../shared/base/time.ts";
import type { Events } from "../../../shared/model/events.ts";
import { isReference } from "../../../shared/reporting/history/history.ts";
import { REFERENCE_HEADER } from "../../browser/reference.ts";
import type { Ctx } from "./context.ts";
import { readCookie, writeCookie } from "./cookies.ts";
import { type LedgerEntry, ReferenceLedger } from "./reference-ledger.ts";

const PATH_LENGTH = 200;
const MESSAGE_LENGTH = 1000;

const newReference = (): string => randomBytes(6).toString("hex");

/** Why a request was refused, for admins. */
export interface Cause {
  /** One of a fixed set of codes, such as `no_capacity`. */
  reason: string;
  /** Of a configured app. */
  appId?: string;
  /** What the history says, where that is more than the caller is told. */
  message?: string;
  /** Whom it concerns, where that is not the request's caller. */
  userName?: string;
}

const ledgers = new WeakMap<Events, ReferenceLedger>();

export const describeRequest = ({ req }: Ctx): string => `${req.method} ${req.path.slice(0, PATH_LENGTH)}`;

/** Records an event, within bounds, and gives the reference that finds it. The reply carries it in a header. */
export function recordIncident(
  c: Ctx,
  type: "refused" | "server-error" | "sign-in-failed",
  { reason, appId, message, userName }: Cause & { message: string },
): LedgerEntry & { mark: string } {
  const { caller, client, events } = c.var;
  const ledger = ledgers.get(events) ?? new ReferenceLedger(newReference);
  ledgers.set(events, ledger);
  const entry = ledger.enter({
    userName: userName ?? (caller?.user.anonymous ? undefined : caller?.user.name),
    address: client.address,
    reason,
    appId,
    message: message.slice(0, MESSAGE_LENGTH),
  });
  const { reference, event } = entry;
  if (type === "sign-in-failed") {
    events.emit({
      type,
      ...event,
      userName: event?.userName ?? "unknown",
      reference,
      isRepeat: event ? undefined : true,
    });
  } else if (event) events.emit({ type, ...event, reference });
  c.header(REFERENCE_HEADER, reference);
  return { ...entry, mark: `[reference: ${reference}]` };
}

const reasonOf = (status: number): string => (STATUS_CODES[status] ?? "error").toLowerCase().replace(/\W+/g, "_");

/** Logs a refusal and records it as an event, which admins find by the reference that is returned. */
export function logRefusal(c: Ctx, status: number, description: string, cause?: Cause): string {
  const { log, caller } = c.var;
  const { reference, event, isSummary, mark } = recordIncident(c, cause || status < 500 ? "refused" : "server-error", {
    reason: reasonOf(status),
    ...cause,
    message: cause?.message ?? (cause ? description : `${describeRequest(c)}: ${description}`),
  });
  const name = cause?.userName ?? caller?.user.name;
  const user = name === undefined ? "" : ` [user: ${name}]`;
  if (event || isSummary) {
    log[status >= 500 ? "warn" : "info"](
      `${describeRequest(c)} was answered with ${status}${user} ${mark}: ${cause?.message ?? description}`,
    );
  }
  return reference;
}

/** Carries a reference across the redirect to an error page, whose address is fixed. */
export const passReference = (c: Ctx, reference: string): void => writeCookie(c, "_FAULT", reference, MINUTE);

export const passedReference = (c: Ctx): string | undefined => [readCookie(c, "_FAULT") ?? ""].find(isReference);
