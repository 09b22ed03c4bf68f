import type { IncomingMessage } from "node:http";

/** The value of the first cookie of that name. Berth's own values need no decoding. */
export function cookieValue(header: string | undefined, name: string): string | undefined {
  if (!header) return undefined;
  for (const pair of header.split(";")) {
    const equals = pair.indexOf("=");
    if (equals > 0 && pair.slice(0, equals).trim() === name) return pair.slice(equals + 1).trim();
  }
  return undefined;
}

export const basicCredentials = (req: IncomingMessage): string | undefined =>
  /^basic +(.*)$/i.exec(req.headers.authorization ?? "")?.[1];

export const bearerToken = (authorization = ""): string | undefined => /^bearer +(\S+)$/i.exec(authorization)?.[1];
