import { instanceIdOfHost } from "../../shared/model/serving.ts";

/** What the URL of an app request says. */
export type Address = {
  /** Where the instance is, without a last slash. Empty on its own host. */
  root: string;
  /** Below the instance's root, with its leading slash. Empty when the URL ends at the name. */
  rest: string;
  /** With its question mark, or empty. */
  query: string;
} & ({ via: "frame" | "api" | "host"; id: string } | { via: "direct"; appId: string; name: string });

/** Berth's own paths below an instance's root. */
export const RESERVED = "/.berth/";

export const APP_PATH =
  /^\/(?:(app_proxy|api\/route)\/([^/?]+)|app_direct\/([^/?]+)|app_direct_i\/([^/?]+)\/([^/?]+))([^?]*)(.*)$/;

/** Undefined for a URL that is not app traffic. */
export function addressOf(url: string, contextPath: string): Address | undefined {
  const match = url.startsWith(contextPath) && APP_PATH.exec(url.slice(contextPath.length));
  if (!match) return undefined;
  const [, route, id, defaultAppId, appId, name, rest = "", query = ""] = match;
  const root = url.slice(0, url.length - rest.length - query.length);
  if (id !== undefined) return { via: route === "app_proxy" ? "frame" : "api", id, root, rest, query };
  return { via: "direct", appId: decode(defaultAppId ?? appId ?? ""), name: decode(name ?? "_"), root, rest, query };
}

/** Undefined unless the host is an instance's own, where every URL is app traffic. */
export function hostAddressOf(url: string, host: string): Address | undefined {
  const id = instanceIdOfHost(host);
  if (id === undefined) return undefined;
  const end = url.includes("?") ? url.indexOf("?") : url.length;
  return { via: "host", id, root: "", rest: url.slice(0, end), query: url.slice(end) };
}

/** Whether a path could lead out of the app's `target-path`, in any spelling that a server might resolve. */
export const hasPathTraversal = (path: string): boolean =>
  /(?:[/\\]|%2f|%5c)(?:\.|%2e){2}(?:$|[/\\;]|%2f|%5c)/i.test(path);

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}
