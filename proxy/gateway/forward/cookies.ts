// Keeps Berth's cookies and an app's apart. They share a host, so a browser would mix them.

function isBerthCookie(pair: string, cookieName: string): boolean {
  // A browser stores `=name=value` without a name, and sends it back as `name=value`.
  const name = /^[\s=]*([^=;]*)/.exec(pair)?.[1]?.trimEnd() ?? "";
  return name === cookieName || name.startsWith(`${cookieName}_`);
}

/** The app's part of a `Cookie` header, or undefined. */
export function appCookies(header: string, cookieName: string): string | undefined {
  if (!header.includes(cookieName)) return header;
  const pairs = header.split(";").filter((pair) => !isBerthCookie(pair, cookieName));
  return pairs.join(";").trim() || undefined;
}

/** Whether a `Set-Cookie` header would replace or shadow one of Berth's cookies. */
export function setsBerthCookie(header: string, cookieName: string): boolean {
  return header.includes(cookieName) && isBerthCookie(header, cookieName);
}

/** A `Clear-Site-Data` header that spares cookies: it would clear those of the whole domain, and so end the login. */
export function withoutCookiesDirective(header: string): string | undefined {
  const kinds = header
    .split(",")
    .flatMap((kind) => (kind.includes("*") ? ['"cache"', '"storage"'] : [kind.trim()]))
    .filter((kind) => !/cookies/i.test(kind));
  return kinds.join(", ") || undefined;
}
