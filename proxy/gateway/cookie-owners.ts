// A shared container and /app_direct have one path for all users, so a browser would send one user's cookies with the
// next one's requests. There, each cookie that an app sets gets a twin of Berth's, which says whose it is.

import type { IncomingMessage } from "node:http";
import type { Address } from "../http/app-address.ts";
import type { RawHeaders } from "../http/raw-headers.ts";
import type { Admission } from "./admission.ts";
import { isBerthCookie } from "./forward/cookies.ts";
import type { ReplyRules } from "./forward/forwarding.ts";

interface Cookie {
  name: string;
  path: string;
}

/** A twin's value is the owner's mark and then the path, since a browser does not send that. */
const TWIN = /^([!#-:<>-~]+)=([\w-]+)(\/[!-:<-~]*)$/;

/** A client without a login cookie is no browser. */
export const sharesCookiePath = ({ via }: Address, { caller, upstream }: Admission): boolean =>
  caller.login !== undefined && (via === "direct" || (via === "frame" && upstream.instance.kind === "seat"));

/** Marks the cookies that one reply sets, and has the browser delete those of other users. */
export class CookieOwners implements ReplyRules {
  private readonly prefix: string;
  private others: Cookie[];
  /** The names of the request's cookies that the app must not get. */
  readonly withheld: string[];

  constructor(
    private readonly rules: ReplyRules,
    private readonly req: IncomingMessage,
    cookieName: string,
    private readonly ownerMark: string,
  ) {
    this.prefix = `${cookieName}_OF_`;
    const { cookie } = req.headers;
    this.others = cookie?.includes(this.prefix) ? this.othersIn(cookie, cookieName) : [];
    this.withheld = this.others.map(({ name }) => name);
  }

  get added(): RawHeaders {
    if (this.others.length === 0) return this.rules.added;
    const deletions = this.others.flatMap(({ name, path }) => {
      const rest = `=; Max-Age=0; Path=${path}${/^__(Host|Secure)-/i.test(name) ? "; Secure" : ""}`;
      return ["Set-Cookie", name + rest, "Set-Cookie", this.prefix + name + rest];
    });
    return [...this.rules.added, ...deletions];
  }

  edit(name: string, value: string): string | string[] | undefined {
    const edited = this.rules.edit(name, value);
    if (name !== "set-cookie" || edited === undefined) return edited;
    return [edited].flat().flatMap((cookie) => this.withTwin(cookie));
  }

  private othersIn(header: string, cookieName: string): Cookie[] {
    return header.split(";").flatMap((part) => {
      const pair = part.trimStart();
      const [, name, mark, path] = (pair.startsWith(this.prefix) && TWIN.exec(pair.slice(this.prefix.length))) || [];
      return name && path && mark !== this.ownerMark && !isBerthCookie(name, cookieName) ? { name, path } : [];
    });
  }

  /** The twin has the same attributes, so it goes where the cookie goes, and ends when that does. */
  private withTwin(cookie: string): string[] {
    const [, name, attributes = ""] = /^\s*([^=;\s]+)\s*=[^;]*(.*)$/.exec(cookie) ?? [];
    if (!name) return [cookie];
    const path = /.*;\s*path\s*=\s*(\/[^;\s]*)/i.exec(attributes)?.[1] ?? this.defaultPath();
    // The deletions are sent last, and must spare what replaces the other's cookie.
    this.others = this.others.filter((other) => other.name !== name || other.path !== path);
    return [cookie, `${this.prefix}${name}=${this.ownerMark}${path}${attributes}`];
  }

  private defaultPath(): string {
    return /^([^?]+)\//.exec(this.req.url ?? "")?.[1] ?? "/";
  }
}
