// Rewrites the redirects and cookies of an app that assumes that it is served at the site's root.

/** How the browser's paths map to the app's. No path here ends in a slash, so the root is empty. */
export interface Mount {
  /** Where the browser sees the app. */
  prefix: string;
  /** What the app is asked for in its place. */
  base: string;
  /** Whether the app knows the prefix, so that a path outside `base` is one where it forgot it. */
  keepsPrefix: boolean;
  /** The origin that the browser sees. */
  origin: string;
  /** The origin at which Berth reaches the app. */
  upstream: string;
  /** Whether a path is one of the portal's that an app may mean to lead to. */
  isPortalPath(path: string): boolean;
}

function isUnder(path: string, prefix: string): boolean {
  return path.startsWith(prefix) && (path.length === prefix.length || "/?#".includes(path.charAt(prefix.length)));
}

function rewritePath(path: string, { prefix, base, keepsPrefix, isPortalPath }: Mount): string {
  if (base !== "" && isUnder(path, base)) return prefix + path.slice(base.length).replace(/^(?!\/)/, "/");
  if (isUnder(path, prefix) || isPortalPath(path)) return path;
  // Outside the target path, no address of the browser's would reach it.
  return base === "" || keepsPrefix ? prefix + path : path;
}

/** Relative locations and those of other sites stay as they are. */
export function rewriteLocation(location: string, mount: Mount): string {
  const [, authority, path = ""] = /^(?:https?:)?\/\/([^/?#]*)(.*)$/is.exec(location) ?? [];
  if (authority === undefined) return location.startsWith("/") ? rewritePath(location, mount) : location;
  // The scheme is not compared: an app behind TLS often gets it wrong.
  const isApps = [mount.origin, mount.upstream].some((origin) => hostOf(origin) === hostOf(authority));
  return isApps ? mount.origin + rewritePath(path.replace(/^(?!\/)/, "/"), mount) : location;
}

/** `Refresh: 5; url=/x`, with the address bare or in quotes, and with or without its `url=`. */
export function rewriteRefresh(refresh: string, mount: Mount): string {
  const [, start, quote = "", rest = ""] =
    /^([\d.]+(?:\s*[;,]|\s)\s*(?:url\s*=\s*)?)(["']?)(.*)$/is.exec(refresh.trim()) ?? [];
  if (start === undefined) return refresh;
  const end = quote && rest.includes(quote) ? rest.indexOf(quote) : rest.length;
  return start + quote + rewriteLocation(rest.slice(0, end), mount) + rest.slice(end);
}

/** The targets of a `Link` header, which browsers preload and clients of an API follow. */
export function rewriteLinks(links: string, mount: Mount): string {
  return links.replace(/"[^"]*"|<([^<>]*)>/g, (whole, target?: string) =>
    target === undefined ? whole : `<${rewriteLocation(target, mount)}>`,
  );
}

function hostOf(text: string): string {
  return text.toLowerCase().replace(/^https?:\/\/|:(80|443)$/g, "");
}

export function rewriteCookiePath(cookie: string, mount: Mount): string {
  // A browser takes such a cookie only for the whole host.
  if (/^\s*__Host-/i.test(cookie)) return cookie;
  return cookie.replace(/(;\s*path\s*=\s*)(\/[^;\s]*)/gi, (_whole, attribute: string, path: string) => {
    const coversTheApp = isUnder(mount.base, path.replace(/\/$/, ""));
    if (!coversTheApp) return attribute + rewritePath(path, mount);
    const isWithin = mount.prefix !== "" && isUnder(path, mount.prefix);
    return attribute + (isWithin ? path : `${mount.prefix}/`);
  });
}

/** Without its `Domain`, a cookie stays with the instance that set it. */
export function hostOnly(cookie: string): string {
  return cookie.replace(/;\s*domain\s*=[^;]*/gi, "");
}

/** The only kind of cookie that a browser keeps for a frame of another site. */
export function partitioned(cookie: string): string {
  const plain = cookie.replace(/;\s*(?:samesite\s*=[^;]*|secure\s*|partitioned\s*)(?=;|$)/gi, "");
  return `${plain}; SameSite=None; Secure; Partitioned`;
}
