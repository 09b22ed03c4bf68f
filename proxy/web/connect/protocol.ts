// What all of Connect's routes share: who is calling, bodies, and errors as its clients show them.
import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { HTTPException } from "hono/http-exception";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import type { ZodType } from "zod";
import type { Caller } from "../../../shared/model/login.ts";
import { BUNDLE_LIMITS } from "../../../shared/publishing/bundle/bundle.ts";
import { PublishError } from "../../../shared/publishing/errors.ts";
import type { Callers } from "../../auth/callers.ts";
import type { Pairings } from "../../auth/pairings.ts";
import { NotAdmitted } from "../../auth/people/admission.ts";
import { baseUrl } from "../../http/client.ts";
import { uploadOf } from "../../http/request-limits.ts";
import { MAX_BODY_BYTES } from "../core/body.ts";
import type { Ctx } from "../core/context.ts";
import { asHttpException, logFault } from "../core/errors.ts";

/** Connect's numbers, by status. Not 30, for which its Python client would replace the message. */
const ERROR_CODES: Record<number, number> = { 400: 87, 401: 24, 403: 22, 404: 4, 409: 26 };
const OTHER_ERROR = 1;

export const refuse = (status: ContentfulStatusCode, message: string): HTTPException =>
  new HTTPException(status, { message });

export const urlOf = (c: Ctx, path: string): string => `${baseUrl(c.var.client, c.var.config)}/${path}`;

/** A token alone says nothing: R sends a placeholder until it is paired. */
const isSigned = (c: Ctx): boolean => c.req.header("x-auth-signature") !== undefined;

const keyIn = (c: Ctx): string | undefined =>
  /^(?:key|bearer) +(\S+)\s*$/i.exec(c.req.header("authorization") ?? "")?.[1];

export const hasCredentials = (c: Ctx): boolean => isSigned(c) || keyIn(c) !== undefined;

/** Never by a cookie: these routes take JSON of any content type, which another site's form could post. */
export async function identify(c: Ctx, callers: Callers, pairings: Pairings): Promise<Caller> {
  const { incoming } = c.env;
  const signed = isSigned(c) ? await pairings.verify(incoming) : undefined;
  if (signed && "fault" in signed) throw refuse(401, signed.fault);
  const key = signed?.apiKey ?? keyIn(c);
  const caller = key === undefined ? undefined : await callers.withKey(incoming, key);
  if (caller) return caller;
  if (signed) throw refuse(401, "This client's pairing has been revoked, or has expired. Connect the account again.");
  const fault = key === undefined ? "No API key was sent." : "The API key is wrong, has expired or was revoked.";
  throw refuse(401, `${fault} Make one at ${urlOf(c, "keys")}.`);
}

/** The body, which ends in an error if it is longer than `limit`, or not what was signed. */
async function* checkedBody(c: Ctx, limit: number, tooLarge: string): AsyncIterable<Buffer> {
  if (Number(c.req.header("content-length")) > limit) throw new PublishError("too_large", tooLarge);
  const hash = isSigned(c) ? createHash("md5") : undefined;
  let bytes = 0;
  for await (const chunk of c.env.incoming.iterator({ destroyOnReturn: false })) {
    bytes += chunk.length;
    if (bytes > limit) throw new PublishError("too_large", tooLarge);
    hash?.update(chunk);
    yield chunk;
  }
  if (hash && hash.digest("base64") !== c.req.header("x-content-checksum"))
    throw new PublishError("invalid", "The body is not the one that was signed. Send it again.");
}

/** For a caller who has the right to publish the app. */
export function readUpload(c: Ctx): Readable {
  if (c.req.header("content-type")?.startsWith("multipart/"))
    throw refuse(415, "Send the bundle itself as the body, with no metadata.");
  uploadOf(c.env.incoming);
  const tooLarge = "The bundle is larger than the limit of 1 GB packed. Leave out data, and load it when the app runs.";
  return Readable.from(checkedBody(c, BUNDLE_LIMITS.packedBytes, tooLarge), { objectMode: false });
}

export async function readBody<T>(c: Ctx, schema: ZodType<T>): Promise<T> {
  const chunks: Buffer[] = [];
  for await (const chunk of checkedBody(c, MAX_BODY_BYTES, "The body is larger than the limit of 1 MB."))
    chunks.push(chunk);
  let sent: unknown;
  try {
    sent = JSON.parse(Buffer.concat(chunks).toString() || "{}");
  } catch {
    throw refuse(400, "The body is not JSON.");
  }
  const { data, error } = schema.safeParse(sent);
  if (error)
    throw refuse(400, error.issues.map(({ path, message }) => `${path.join(".") || "body"}: ${message}.`)[0] ?? "");
  return data;
}

/** These clients read the reply only once they have sent all, and take a closed connection for a network fault. */
async function discardRest(c: Ctx): Promise<void> {
  const { incoming } = c.env;
  if (incoming.complete) return;
  c.header("Connection", "close");
  // A stranger's upload ends with the time limit that any body has.
  let left = c.var.caller?.via === "key" ? 2 * BUNDLE_LIMITS.packedBytes : MAX_BODY_BYTES;
  await new Promise<void>((resolve) => {
    const count = (chunk: Buffer): void => {
      left -= chunk.length;
      if (left < 0) resolve();
    };
    incoming.removeAllListeners("readable").on("data", count).on("end", resolve).on("close", resolve).resume();
    if (incoming.destroyed) resolve();
  });
}

export async function sendError(error: Error, c: Ctx): Promise<Response> {
  await discardRest(c);
  const { incoming } = c.env;
  if (incoming.socket.destroyed && !incoming.complete) return c.body(null, 400);
  const known =
    error instanceof PublishError
      ? error
      : error instanceof NotAdmitted
        ? { status: 403 as const }
        : asHttpException(error);
  if (known) return c.json({ code: ERROR_CODES[known.status] ?? OTHER_ERROR, error: error.message }, known.status);
  const { status, description, reference } = logFault(error, c);
  return c.json({ code: OTHER_ERROR, error: `${description} Reference: ${reference}.` }, status);
}
