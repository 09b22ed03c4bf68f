import type { ServerResponse } from "node:http";
import { pipeline, type Writable } from "node:stream";
import type { RawHeaders } from "../../http/raw-headers.ts";
import { editHeaders, headerValue } from "../../http/raw-headers.ts";
import { decompressorsFor } from "./decompression.ts";
import { ScriptInserter } from "./script-inserter.ts";

/** These describe the bytes that the app sent, which are not the bytes that the browser gets. */
const STALE_AFTER_INJECTION = new Set([
  "accept-ranges",
  "content-digest",
  "content-encoding",
  "content-length",
  "content-md5",
  "digest",
  "etag",
  "last-modified",
  "repr-digest",
]);

interface Injection {
  headers: RawHeaders;
  /** Returns the stream to write the app's body to. */
  into(res: ServerResponse): Writable;
}

/** How to add scripts to a reply, or undefined if the reply is not a page that Berth can read. */
export function planInjection(
  status: number,
  headers: RawHeaders,
  scripts: string | readonly string[],
): Injection | undefined {
  const contentType = headerValue(headers, "content-type") ?? "";
  if (status !== 200 || !/^\s*text\/html\s*(?:;|$)/i.test(contentType)) return undefined;
  if (/^\s*attachment/i.test(headerValue(headers, "content-disposition") ?? "")) return undefined;
  const decompressors = decompressorsFor(headerValue(headers, "content-encoding") ?? "");
  if (!decompressors) return undefined;
  return {
    headers: editHeaders(headers, (name, value) => (STALE_AFTER_INJECTION.has(name) ? undefined : value)),
    into(res) {
      const stages = [...decompressors, new ScriptInserter(scriptTags([scripts].flat(), headers), contentType)];
      // A pipeline alone takes most of the ten listeners at which Node warns of a leak.
      res.setMaxListeners(20);
      // A failure destroys `res`, which is how the browser and the exchange learn of it.
      pipeline([...stages, res], () => {});
      return stages[0] as Writable;
    },
  };
}

/** A page whose policy admits scripts by nonce admits these by the same nonce. */
function scriptTags(urls: string[], headers: RawHeaders): string {
  const directives = (headerValue(headers, "content-security-policy") ?? "").split(/[;,]/);
  const nonceOf = (name: RegExp): string | undefined =>
    directives.map((each) => name.test(each) && /'nonce-([\w+/=-]+)'/i.exec(each)?.[1]).find(Boolean) || undefined;
  const nonce = nonceOf(/^\s*script-src(?:-elem)?\s/i) ?? nonceOf(/^\s*default-src\s/i);
  const escaped = (url: string): string =>
    url.replace(/[^\x20-\x7e]|["&<>]/gu, (character) => `&#${character.codePointAt(0)};`);
  return urls.map((url) => `<script src="${escaped(url)}"${nonce ? ` nonce="${nonce}"` : ""}></script>`).join("");
}
