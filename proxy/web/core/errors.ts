import type { MiddlewareHandler } from "hono";
import { HTTPException } from "hono/http-exception";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import { OUTAGE_REPORT_MS } from "../../../shared/base/background.ts";
import { clock } from "../../../shared/base/clock.ts";
import { BerthError, describeError, errorCode, isStoreOutage } from "../../../shared/base/errors.ts";
import type { Logger } from "../../../shared/base/log/logger.ts";
import { TooLong } from "../../auth/passwords.ts";
import { Throttled } from "../../auth/throttle.ts";
import { REFERENCE_HEADER } from "../../browser/reference.ts";
import { BASIC_CHALLENGE } from "./ask-for-login.ts";
import type { Ctx, Env } from "./context.ts";
import { type DenialSources, explainDenialsWith, logDenial } from "./denials.ts";
import { describeRequest, recordIncident } from "./references.ts";
import { renderPage } from "./render.ts";
import { isBrowserNavigation, problem, refusalPage } from "./replies.ts";
import { addressWithLink, takeLink } from "./return-link.ts";

interface Fault {
  status: 500 | 503;
  title: string;
  description: string;
  reference: string;
}

type FaultEvent = "server-error" | "sign-in-failed";

const lastOutages = new WeakMap<Logger, { at: number; cause: string; reference: string }>();

/** In an outage every request fails for one reason, so those of some seconds share a line. */
function referenceFor(error: Error, c: Ctx, type: FaultEvent): string {
  const { log } = c.var;
  const isOutage = isStoreOutage(error);
  const last = lastOutages.get(log);
  if (isOutage && last?.cause === error.message && clock.now() - last.at < OUTAGE_REPORT_MS) return last.reference;
  // Only Berth's own errors are known to hold no secret.
  const isOwn = error instanceof BerthError;
  const cause = isOwn ? describeError(error) : `An unexpected ${error.name}. The server's log has its details.`;
  const { reference, mark } = recordIncident(c, type, {
    reason: isOwn ? error.code : "unexpected",
    message: `${describeRequest(c)} failed: ${cause}`,
  });
  log.error(`${c.req.method} ${c.req.path} failed ${mark}`, error);
  if (isOutage) lastOutages.set(log, { at: clock.now(), cause: error.message, reference });
  return reference;
}

/** The caller gets a safe text and a reference; the log gets the cause under that reference. */
export function logFault(error: Error, c: Ctx, type: FaultEvent = "server-error"): Fault {
  const reference = referenceFor(error, c, type);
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
  const hasChoice = errorCode(error) === "provider_unavailable" && c.var.config.loginMethods.length > 1;
  if (!hasChoice || !isBrowserNavigation(c)) return problem(c, status, title, description, reference);
  const wayOn = { url: addressWithLink(c, "/login", takeLink(c)), label: "Sign in another way" };
  return renderPage(c, "error", { status, shortError: "Sign-in unavailable", description, reference, wayOn }, status);
}

interface Envelope {
  status?: unknown;
  data?: unknown;
  message?: unknown;
}

const saidIn = ({ message, data }: Envelope): string | undefined =>
  [message, data].find((each) => typeof each === "string");

/**
 * Makes an event of every 403 whose route has not, and gives the reply its reference: in a header, and in the body
 * unless that is ShinyProxy's envelope, which scripts compare whole. It goes inside `errorsAsPages`.
 */
export const recordDenials =
  (sources: DenialSources): MiddlewareHandler<Env> =>
  async (c, next) => {
    explainDenialsWith(c, sources);
    await next();
    if (c.res.status !== 403 || c.res.headers.has(REFERENCE_HEADER)) return;
    const isJson = c.res.headers.get("content-type")?.includes("json");
    const body: Envelope = isJson ? await c.res.clone().json() : {};
    const reference = await logDenial(c, saidIn(body));
    if (!isJson || "status" in body) return;
    c.res.headers.delete("content-length");
    c.res = Response.json({ ...body, reference }, { status: 403 });
  };

/** Whichever route refuses in JSON, a person who navigated there gets a page that says the same. */
export const errorsAsPages: MiddlewareHandler<Env> = async (c, next) => {
  await next();
  const { status, headers } = c.res;
  if (status < 400 || !headers.get("content-type")?.includes("json") || !isBrowserNavigation(c)) return;
  const said = saidIn((await c.res.json()) as Envelope) ?? "The request was refused.";
  const reference = headers.get(REFERENCE_HEADER) ?? undefined;
  headers.delete("content-type");
  headers.delete("content-length");
  c.res = await refusalPage(c, status as ContentfulStatusCode, said, undefined, reference);
};
