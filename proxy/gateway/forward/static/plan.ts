// What becomes of a reply that is a static file: whether it is compressed, and how browsers keep it.
import type { IncomingMessage } from "node:http";
import { headerList, headerValue, type RawHeaders } from "../../../http/raw-headers.ts";
import type { Forwarding } from "../forwarding.ts";
import { type Encoding, preferredEncoding } from "./accept-encoding.ts";
import { MIN_COMPRESSED_BYTES } from "./compressor.ts";
import { type FileType, fileTypeByName, fileTypeOf } from "./file-types.ts";
import { type VersionMark, versionMarkOf } from "./versions.ts";

export interface StaticPlan {
  /** Set if browsers may keep the file under `browser-cache`. */
  cacheControl: string | undefined;
  /** Whether browsers ask before each use, and so need a validator that follows the content. */
  isRevalidated: boolean;
  /** Whether the reply depends on `Accept-Encoding`. */
  varies: boolean;
  encoding: Encoding | undefined;
  /** Whether the whole body is needed before the reply can begin. */
  needsBody: boolean;
}

const FOR_A_YEAR = "private, max-age=31536000, immutable";
const ASK_FIRST = "private, no-cache";
const LONG_SECONDS = 30 * 86_400;

const JSONP = /[?&](?:callback|jsonp|cb|jsoncallback)=/i;

/** Undefined for pages and data. */
export function planStatic(
  req: IncomingMessage,
  forwarding: Forwarding,
  status: number,
  received: RawHeaders,
): StaticPlan | undefined {
  const { method } = req;
  if ((method !== "GET" && method !== "HEAD") || (status !== 200 && status !== 206 && status !== 304)) return undefined;
  const { path, browserCache } = forwarding;
  const contentType = headerValue(received, "content-type");
  const type = status === 304 && !contentType ? fileTypeByName(path) : fileTypeOf(contentType ?? "", path);
  if (!type || forwarding.download || JSONP.test(path)) return undefined;
  if (/^\s*attachment/i.test(headerValue(received, "content-disposition") ?? "")) return undefined;

  const said = `${headerList(received, "cache-control")},${headerList(received, "pragma")}`.toLowerCase();
  const mark = versionMarkOf(path);
  const varies = type.isCompressible && mayCompress(forwarding, received, said, mark);
  const hasBody = method === "GET" && status === 200;
  const encoding = varies && hasBody ? encodingFor(req, received) : undefined;

  const mayKeep = browserCache !== undefined && status !== 206 && !said.includes("no-store");
  const mayLast = browserCache === "own" || (browserCache === "reused" && mark === "hash");
  const isLasting = mayKeep && mayLast && isVersioned(type, mark, said) && !(hasBody && endsByClose(received));
  // A 304 from the app answers the app's own validator, which says too little to keep a file by.
  const isRevalidated = mayKeep && !isLasting && status === 200;
  const keeping = isLasting ? FOR_A_YEAR : isRevalidated ? ASK_FIRST : undefined;
  return {
    cacheControl: keeping && said.includes("no-transform") ? `${keeping}, no-transform` : keeping,
    isRevalidated,
    varies,
    encoding,
    needsBody: hasBody && (isRevalidated || encoding !== undefined),
  };
}

function mayCompress(
  { compression, replyRules }: Forwarding,
  received: RawHeaders,
  said: string,
  mark: VersionMark | undefined,
): boolean {
  if (!compression || said.includes("no-transform") || headerValue(received, "content-encoding")) return false;
  // The size of a compressed secret gives it away to one who can add text beside it.
  if (/no-store|private/.test(said)) return false;
  // Some frameworks renew their cookie with every reply, also with a build's output.
  if (mark !== "hash" && headerValue(received, "set-cookie") !== undefined) return false;
  if (!replyRules) return true;
  const { added } = replyRules;
  return (
    replyRules.edit("content-encoding", "gzip") !== undefined &&
    headerValue(added, "etag") === undefined &&
    !/no-transform/i.test(headerList(added, "cache-control"))
  );
}

function encodingFor({ headers }: IncomingMessage, received: RawHeaders): Encoding | undefined {
  if (Number(headerValue(received, "content-length")) < MIN_COMPRESSED_BYTES) return undefined;
  if (/no-transform/i.test(headers["cache-control"] ?? "")) return undefined;
  return preferredEncoding(headers["accept-encoding"]);
}

function isVersioned({ isImage }: FileType, mark: VersionMark | undefined, said: string): boolean {
  const maxAge = Number(/(?:^|[\s,])max-age="?(\d+)/.exec(said)?.[1]);
  if (!mark || said.includes("no-cache")) return false;
  if (!Number.isNaN(maxAge)) return maxAge >= LONG_SECONDS || (maxAge > 0 && said.includes("immutable"));
  return said.includes("immutable") || (mark === "hash" && !isImage && !/private|must-revalidate/.test(said));
}

/** Such a body may have been cut short, and nobody can tell. */
const endsByClose = (received: RawHeaders): boolean =>
  headerValue(received, "content-length") === undefined && !/chunked/i.test(headerList(received, "transfer-encoding"));
