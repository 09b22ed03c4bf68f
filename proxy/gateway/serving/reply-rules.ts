import type { Instance, Serving } from "../../../shared/model/instance.ts";
import type { RawHeaders } from "../../http/raw-headers.ts";
import { encodeHeaderValue } from "../../http/raw-headers.ts";
import type { ReplyRules } from "../forward/forwarding.ts";
import { allowingFrames, allowingPortal } from "./framing.ts";
import {
  hostOnly,
  type Mount,
  partitioned,
  rewriteCookiePath,
  rewriteLinks,
  rewriteLocation,
  rewriteRefresh,
} from "./path-rewrite.ts";

/** What differs when a request came to the instance's own host. */
export interface OwnHost {
  portalOrigin: string;
  /** The origins that may frame the app, the portal's first, with spaces between. */
  framers: string;
  /** Whether the app is in a frame of another site. */
  crossSite: boolean;
}

interface Configured {
  added: RawHeaders;
  removed: ReadonlySet<string>;
}

const URL_HEADER_REWRITERS = new Map([
  ["location", rewriteLocation],
  ["content-location", rewriteLocation],
  ["refresh", rewriteRefresh],
  ["link", rewriteLinks],
]);

const NOTHING_CONFIGURED: Serving = {};
const configured = new WeakMap<Serving, Configured>();

function configuredBy(serving: Serving): Configured {
  let known = configured.get(serving);
  if (!known) {
    const set = Object.entries(serving.responseHeaders ?? {});
    const names = [...set.map(([name]) => name), ...(serving.removeResponseHeaders ?? [])];
    known = {
      added: set.flatMap(([name, value]) => [name, encodeHeaderValue(value)]),
      removed: new Set(names.map((name) => name.toLowerCase())),
    };
    configured.set(serving, known);
  }
  return known;
}

/** What an instance's settings do to the headers of one reply. */
export class ServingRules implements ReplyRules {
  readonly added: RawHeaders;
  private readonly serving: Serving;
  private readonly removed: ReadonlySet<string>;

  /** `mounts` is asked only when a reply needs rewriting. The first is where this request came in. */
  constructor(
    { settings }: Instance,
    private readonly mounts: () => [Mount, ...Mount[]],
    private readonly ownHost?: OwnHost,
  ) {
    this.serving = settings.serving ?? NOTHING_CONFIGURED;
    const { added, removed } = configuredBy(this.serving);
    this.removed = removed;
    // A second policy can only narrow the app's own. An app with its own host must run no script on the portal's.
    const policy = ownHost ? `frame-ancestors 'self' ${ownHost.framers}` : this.serving.domain && "sandbox";
    this.added = policy ? [...added, "Content-Security-Policy", policy] : added;
  }

  edit(name: string, value: string): string | string[] | undefined {
    if (this.removed.size > 0 && this.removed.has(name)) return undefined;
    const rewrite = URL_HEADER_REWRITERS.get(name);
    if (rewrite) return this.serving.mendPaths ? rewrite(value, this.mounts()[0]) : value;
    if (name === "set-cookie") return this.cookies(value);
    if (this.serving.allowFraming) return allowingFrames(name, value);
    return this.ownHost ? allowingPortal(name, value, this.ownHost.framers) : value;
  }

  private cookies(cookie: string): string[] {
    const rewritten = this.serving.mendPaths
      ? this.mounts().map((mount) => rewriteCookiePath(cookie, mount))
      : [cookie];
    const cookies = [...new Set(rewritten)];
    if (!this.ownHost) return cookies;
    return cookies.map(hostOnly).map((each) => (this.ownHost?.crossSite ? partitioned(each) : each));
  }
}
