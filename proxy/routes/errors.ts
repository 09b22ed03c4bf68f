import { randomBytes } from "node:crypto";
import { HTTPException } from "hono/http-exception";
import { errorCode } from "../../shared/errors.ts";
import type { Ctx } from "./env.ts";
import { problem } from "./replies.ts";

/** The caller gets a safe text and a reference; the log gets the cause under that reference. */
export function replyToError(error: Error, c: Ctx): Response | Promise<Response> {
  if (error instanceof HTTPException) return error.getResponse();
  const reference = randomBytes(6).toString("hex");
  c.var.services.log.error(`${c.req.method} ${c.req.path} failed [reference: ${reference}]`, error);
  if (errorCode(error) === "store_unavailable") {
    c.header("Retry-After", "5");
    const description = "Berth cannot reach its store. Running apps go on; try again in a moment.";
    return problem(c, 503, "service unavailable", description, reference);
  }
  if (errorCode(error) === "provider_unavailable") {
    const description = "Berth cannot reach the service that signs you in. Running apps go on; try again in a moment.";
    return problem(c, 503, "sign-in unavailable", description, reference);
  }
  return problem(c, 500, "unrecoverable error", "Something went wrong on the server.", reference);
}
