import type { MiddlewareHandler } from "hono";
import { HTTPException } from "hono/http-exception";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import { OUTAGE_REPORT_MS } from "../../../shared/base/background.ts";
import { clock } from "../../../shared/base/clock.ts";
import { errorCode, isStoreOutage } from "../../../shared/base/errors.ts";
import type { Logger } from "../../../shared/base/log/logger.ts";
import { TooLong } from "../../auth/passwords.ts";
import { Throttled } from "../../auth/throttle.ts";
import { BASIC_CHALLENGE } from "./ask-for-login.ts";
import type { Ctx, Env } from "./context.ts";
import { logUnderReference } from "./references.ts";
import { isBrowserNavigation, problem, refusalPage } from "./replies.ts";

interface Fault {
  status: 500 | 503;
  title: string;
  description: string;
  reference: string;
}

const lastOutages = new WeakMap<Logger, { at: number; cause: string; reference: string }>();

/** In an outage every request fails for one reason, so those of some seconds share a line. */
function referenceFor(error: Error, c: Ctx): string {
  const { log } = c.var;
  const isOutage = isStoreOutage(error);
  const last = lastOutages.get(log);
  if (isOutage && last?.cause === error.message && clock.now() - last.at < OUTAGE_REPORT_MS) return last.reference;
  const reference = logUnderReference((mark) => log.error(`${c.req.method} ${c.req.path} failed ${mark}`, error));
  if (isOutage) lastOutages.set(log, { at: clock.now(), cause: error.message, reference });
  return reference;
}

/** The caller gets a safe text and a reference; the log gets the cause under that reference. */
export function logFault(error: Error, c: Ctx): Fault {
  const reference = referenceFor(error, c);
  if (isStoreOutage(error)) {
    c.header("Retry-After", "5");
    const description = "Berth cannot reach its store. Running apps go on; try again in a moment.";
    return { status: 503, title: "service unavailable", description, reference };
  }
  if (errorCode(error) === "provider_unavailable") {
    const description = "Berth cannot reach the service that signs you in. Running apps go on; try again in a moment.";
    return { status: 503, title: "sign-in unavailable", description, reference };
  }
  return { status: 500, title: "unrecoverable error", description: "Something went wrong on the server.", reference };
}

/** An error that is an answer to the request, not a fault of the server's. */
export function asHttpException(error: Error): HTTPException | undefined {
  const { message } = error;
  if (error instanceof TooLong) {
    const headers = { "WWW-Authenticate": BASIC_CHALLENGE };
    const res = Response.json({ status: "error", data: "unauthorized", message }, { status: 401, headers });
    return new HTTPException(401, { message, res });
  }
  if (errorCode(error) === "too_large_to_store") {
    return new HTTPException(400, { message, res: Response.json({ status: "fail", data: message }, { status: 400 }) });
  }
  if (error instanceof Throttled) {
    const headers = { "Retry-After": String(error.seconds) };
    const res = Response.json({ status: "fail", data: `too many ${error.excess}`, message }, { status: 429, headers });
    return new HTTPException(429, { message, res });
  }
  return error instanceof HTTPException ? error : undefined;
}

export function replyToError(error: Error, c: Ctx): Response | Promise<Response> {
  const refused = asHttpException(error);
  if (refused) return refused.getResponse();
  // The client left in the middle of its request, which is no fault of the server's.
  if (c.env.incoming.socket.destroyed && !c.env.incoming.complete) return c.body(null, 400);
  const { status, title, description, reference } = logFault(error, c);
  return problem(c, status, title, description, reference);
}

interface Envelope {
  data?: unknown;
  message?: unknown;
}

/** Whichever route refuses in JSON, a person who navigated there gets a page that says the same. */
export const errorsAsPages: MiddlewareHandler<Env> = async (c, next) => {
  await next();
  const { status, headers } = c.res;
  if (status < 400 || !headers.get("content-type")?.includes("json") || !isBrowserNavigation(c)) return;
  const { data, message } = (await c.res.json()) as Envelope;
  const text = [message, data].find((each) => typeof each === "string") ?? "The request was refused.";
  headers.delete("content-type");
  headers.delete("content-length");
  c.res = await refusalPage(c, status as ContentfulStatusCode, text as string);
};
