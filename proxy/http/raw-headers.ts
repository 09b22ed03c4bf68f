/** Names and values in turn, one character a byte, as on the wire. */
export type RawHeaders = string[];

/** Headers that describe one connection, and so end at Berth. */
export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  "connection",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
]);

/** The first value of a header. `name` is in lower case. */
export function headerValue(headers: RawHeaders, name: string): string | undefined {
  for (let index = 0; index < headers.length; index += 2) {
    const candidate = headers[index] as string;
    if (candidate.length === name.length && candidate.toLowerCase() === name) return headers[index + 1];
  }
  return undefined;
}

/** All values of a header, joined by commas. `name` is in lower case. */
export function headerList(headers: RawHeaders, name: string): string {
  return headers.filter((_value, index) => index % 2 === 1 && headers[index - 1]?.toLowerCase() === name).join(",");
}

/** Headers as undici hands them over: nearly always views of one read, which is decoded once for all of them. */
export function decodeHeaders(raw: Buffer[]): RawHeaders {
  const first = raw[0];
  const last = raw[raw.length - 1];
  if (!first || !last) return [];
  const { buffer, byteOffset: start } = first;
  const end = last.buffer === buffer ? last.byteOffset + last.length : start;
  const text = end > start ? Buffer.from(buffer, start, end - start).toString("latin1") : "";
  const headers: RawHeaders = [];
  for (const bytes of raw) {
    const at = bytes.byteOffset - start;
    const isInText = bytes.buffer === buffer && at >= 0 && at + bytes.length <= text.length;
    headers.push(isInText ? text.slice(at, at + bytes.length) : bytes.toString("latin1"));
  }
  return headers;
}

/** A copy in which each value is what `edit` makes of it; `undefined` removes it. `edit` gets names in lower case. */
export function editHeaders(
  headers: RawHeaders,
  edit: (name: string, value: string) => string | undefined,
): RawHeaders {
  const edited: RawHeaders = [];
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index] as string;
    const value = edit(name.toLowerCase(), headers[index + 1] as string);
    if (value !== undefined) edited.push(name, value);
  }
  return edited;
}

const PLAIN_CONNECTION = /^(?:keep-alive|close|upgrade)$/i;

/** Removes the headers that a `Connection` header marks as hop-by-hop. It cannot take away the host or the length. */
export function withoutConnectionOptions(headers: RawHeaders, connection: string): RawHeaders {
  if (connection === "" || connection === "keep-alive" || PLAIN_CONNECTION.test(connection)) return headers;
  const options = new Set(connection.split(",").map((option) => option.trim().toLowerCase()));
  options.delete("host");
  options.delete("content-length");
  return editHeaders(headers, (name, value) => (options.has(name) ? undefined : value));
}

const UNFIT_FOR_A_HEADER = /[^\t\x20-\x7e\x80-\xff]/;

const percentEncoded = (run: string): string => Buffer.from(run).toString("hex").toUpperCase().replace(/../g, "%$&");

/** Any text as a header value. If it does not fit Latin-1 it is percent-encoded, so that a URL decoder restores it. */
export function encodeHeaderValue(text: string): string {
  return UNFIT_FOR_A_HEADER.test(text) ? text.replace(/[^\x20-\x24\x26-\x7e]+/g, percentEncoded) : text;
}

/** Blanks at its ends are trimmed by the receiver; an escape, or Latin-1 that is also valid UTF-8, may be decoded. */
const READS_AS_ANOTHER_NAME = /^[\s\x85]|[\s\x85]$|%[\dA-Fa-f]{2}|[\xc2-\xf4][\x80-\xbf]/;

export const isPlainName = (name: string): boolean =>
  !UNFIT_FOR_A_HEADER.test(name) && !READS_AS_ANOTHER_NAME.test(name);

/** Encodes all that `encodeHeaderValue` does, and the blanks around a name or around the commas of a list. */
export const encodeNames = (text: string): string =>
  text.replace(/[^\x20-\x24\x26-\x7e]+|(?<=^|,) | (?=,|$)/g, percentEncoded);

/** No two names give the same value. */
export const userIdHeader = (name: string): string => (isPlainName(name) ? name : encodeNames(name));

export function headerLines(headers: RawHeaders): string {
  return headers.map((text, index) => (index % 2 === 0 ? `${text}: ` : `${text}\r\n`)).join("");
}
