// The same few names come with every request and reply. Each spelling is worked out once, and its forms are interned:
// V8 compares those by address, and so do the lookups in Node and undici that they go on to.
import { HOP_BY_HOP } from "../../http/raw-headers.ts";

export interface HeaderName {
  readonly spelling: string;
  readonly lower: string;
  /** WSGI, CGI and Rook servers read `X_SP_UserId` and `X-SP-UserId` as one header, so Berth does too. */
  readonly canonical: string;
  readonly isHopByHop: boolean;
  /** Whether an app must not get it from a client. */
  readonly isReserved: boolean;
}

/** An app trusts these, so only Berth may write them. */
const FORWARDING_HEADERS = [
  "forwarded",
  "x-forwarded-for",
  "x-forwarded-host",
  "x-forwarded-port",
  "x-forwarded-prefix",
  "x-forwarded-proto",
  "x-forwarded-protocol",
  "x-forwarded-scheme",
  "x-forwarded-server",
  "x-forwarded-ssl",
  "x-real-ip",
];

// Node's server has already answered `Expect`. CGI turns `Proxy` into the variable HTTP_PROXY.
const RESERVED = new Set([...HOP_BY_HOP, ...FORWARDING_HEADERS, "expect", "host", "proxy"]);

const MAX_KNOWN = 1000;
const MAX_KNOWN_LENGTH = 64;

const known = new Map<string, HeaderName>();

export const headerName = (spelling: string): HeaderName => known.get(spelling) ?? learn(spelling);

function learn(spelling: string): HeaderName {
  const lower = interned(spelling.toLowerCase());
  const canonical = interned(lower.replaceAll("_", "-"));
  const name = {
    spelling: interned(spelling),
    lower,
    canonical,
    isHopByHop: HOP_BY_HOP.has(lower),
    isReserved: RESERVED.has(canonical) || canonical.startsWith("x-sp-"),
  };
  if (known.size >= MAX_KNOWN) known.clear();
  if (spelling.length <= MAX_KNOWN_LENGTH) known.set(name.spelling, name);
  return name;
}

/** V8 interns the keys of objects. The result also keeps no longer text alive that `text` was cut from. */
const interned = (text: string): string => Object.keys(Object.assign(Object.create(null), { [text]: 0 }))[0] as string;
