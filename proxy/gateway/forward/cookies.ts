// Keeps Berth's cookies and an app's apart. They share a host, so a browser would mix them.

/** For a pair of a `Cookie` header, or a `Set-Cookie` header, which would then replace or shadow one of Berth's. */
export function isBerthCookie(pair: string, cookieName: string): boolean {
  const at = pair.indexOf(cookieName);
  if (at < 0) return false;
  if (at === (pair[0] === " " ? 1 : 0) && pair[at + cookieName.length] === "=") return true;
  // A browser stores `=name=value` without a name, and sends it back as `name=value`.
  const name = /^[\s=]*([^=;]*)/.exec(pair)?.[1]?.trimEnd() ?? "";
  return name === cookieName || name.startsWith(`${cookieName}_`);
}

/** The app's part of a `Cookie` header, or undefined. */
export function appCookies(header: string, cookieName: string, withheld?: readonly string[]): string | undefined {
  if (!header.includes(cookieName)) return header;
  let kept: string | undefined;
  for (let start = 0, end = 0; start <= header.length; start = end + 1) {
    end = header.indexOf(";", start);
    if (end < 0) end = header.length;
    const pair = header.slice(start, end);
    if (isBerthCookie(pair, cookieName) || withheld?.includes(pair.slice(0, pair.indexOf("=")).trim())) continue;
    kept = kept === undefined ? pair : `${kept};${pair}`;
  }
  return kept?.trim() || undefined;
}

/** A `Clear-Site-Data` header that spares cookies: it would clear those of the whole domain, and so end the login. */
export function withoutCookiesDirective(header: string): string | undefined {
  const kinds = header
    .split(",")
    .flatMap((kind) => (kind.includes("*") ? ['"cache"', '"storage"'] : [kind.trim()]))
    .filter((kind) => !/cookies/i.test(kind));
  return kinds.join(", ") || undefined;
}
