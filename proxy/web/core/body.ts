import type { MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import { HTTPException } from "hono/http-exception";
import type { ZodType } from "zod";
import type { Ctx, Env } from "./context.ts";
import { failJson } from "./replies.ts";

export const MAX_BODY_BYTES = 1024 * 1024;

const countBody = bodyLimit({
  maxSize: MAX_BODY_BYTES,
  onError: (c) => {
    // The rest of the body is not read, so the connection cannot be used again.
    c.header("Connection", "close");
    return failJson(c, 413, "request body too large: the limit is 1 MB");
  },
});

/** Counting builds a whole `Request`, and is needless where Node holds the client to a length. */
export const limitBody: MiddlewareHandler<Env> = (c, next) => {
  const { "content-length": length = 0, "transfer-encoding": encoding } = c.env.incoming.headers;
  return encoding === undefined && Number(length) <= MAX_BODY_BYTES ? next() : countBody(c, next);
};

/** The JSON body, checked. An empty one is `undefined`, which the schema may allow. */
export async function readJson<T>(c: Ctx, schema: ZodType<T>): Promise<T> {
  const text = await c.req.text();
  if (text !== "" && !/^application\/([\w.-]+\+)?json\b/i.test(c.req.header("content-type") ?? "")) {
    throw new HTTPException(415, { res: failJson(c, 415, "Unsupported Media Type") });
  }
  try {
    return schema.parse(text === "" ? undefined : JSON.parse(text));
  } catch {
    throw new HTTPException(400, { res: failJson(c, 400, "request body missing or invalid") });
  }
}
