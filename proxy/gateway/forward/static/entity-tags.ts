// Berth's own validators: `"berth.<content>.<encoding>.<the app's tag, in Base64>"`. An app's own are often a file's
// time and size, which can repeat in another image, and which do not tell Berth's encodings apart.
import { createHash } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { editHeaders, encodeHeaderValue, type RawHeaders } from "../../../http/raw-headers.ts";
import type { Encoding } from "./accept-encoding.ts";

const START = '"berth.';
const OWN_TAG = /(?:W\/)?"berth\.([\w-]{22})\.(br|gzip|)\.([\w-]*)"/g;

/** The type is part of it, because a 304 does not change the type that a browser has stored. */
export const contentId = (digest: string, contentType: string): string =>
  createHash("sha256").update(`${digest} ${contentType}`).digest("base64url").slice(0, 22);

export const entityTag = (content: string, encoding: Encoding | undefined, appTag: string): string =>
  `${START}${content}.${encoding ?? ""}.${Buffer.from(appTag, "latin1").toString("base64url")}"`;

/** The tag in `If-None-Match` under which the client has this content, in a form that it can use. */
export function matchingTag(header = "", content: string, encoding: Encoding | undefined): string | undefined {
  return [...header.matchAll(OWN_TAG)].find(
    ([, id, coding]) => id === content && (!coding || coding === encoding),
  )?.[0];
}

const isOwn = (header: string | string[] | undefined): boolean => header?.includes(START) === true;

export const hasOwnTags = (headers: IncomingHttpHeaders): boolean =>
  isOwn(headers["if-none-match"]) || isOwn(headers["if-match"]) || isOwn(headers["if-range"]);

/** A request's headers, with its conditions in terms that the app knows. */
export function withoutOwnTags(raw: RawHeaders, parsed: IncomingHttpHeaders, method: string): RawHeaders {
  const isRevalidation = (method === "GET" || method === "HEAD") && isOwn(parsed["if-none-match"]);
  // The part that the client has may be compressed, and the app's would not continue it.
  const needsWhole = isRevalidation || isOwn(parsed["if-range"]) || isOwn(parsed["if-match"]);
  return editHeaders(raw, (name, value) => {
    if (name === "range" || name === "if-range") return needsWhole ? undefined : value;
    if (name === "if-modified-since") return isRevalidation ? undefined : value;
    if (name === "if-none-match" && isRevalidation) return withoutOwn(value);
    return name === "if-match" || name === "if-none-match" ? value.replace(OWN_TAG, appTagIn) : value;
  });
}

function withoutOwn(list: string): string | undefined {
  const others = list.replace(OWN_TAG, "").match(/(?:W\/)?"[^"]*"|[^\s,]+/g);
  return others?.join(", ");
}

function appTagIn(tag: string, _content: string, _encoding: string, appTag: string): string {
  return encodeHeaderValue(Buffer.from(appTag, "base64url").toString("latin1")) || tag;
}
