import type { MiddlewareHandler } from "hono";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import type { Env } from "./env.ts";
import { isPersonsNavigation, refusalPage } from "./replies.ts";

interface Envelope {
  data?: unknown;
  message?: unknown;
}

/** Whichever route refuses in JSON, a person who navigated there gets a page that says the same. */
export const errorsAsPages: MiddlewareHandler<Env> = async (c, next) => {
  await next();
  const { status, headers } = c.res;
  if (status < 400 || !headers.get("content-type")?.includes("json") || !isPersonsNavigation(c)) return;
  const { data, message } = (await c.res.json()) as Envelope;
  const text = [message, data].find((each) => typeof each === "string") ?? "The request was refused.";
  headers.delete("content-type");
  headers.delete("content-length");
  c.res = await refusalPage(c, status as ContentfulStatusCode, text as string);
};
