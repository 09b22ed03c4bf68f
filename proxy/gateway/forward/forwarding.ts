import type { CacheHeadersMode } from "../../../shared/config/index.ts";
import type { Client } from "../../http/client.ts";
import type { RawHeaders } from "../../http/raw-headers.ts";

/** One port of one instance. Its connections are never used for another instance, even at the same address. */
export interface UpstreamEndpoint {
  /** Scheme, host and port. */
  origin: string;
  /** Asked before each new connection, because an address can pass to another user's container. False refuses it. */
  confirm(): boolean | Promise<boolean>;
  /** Called for each request, each piece of a transfer, and each heartbeat of an open one. Must be cheap. */
  onActivity(): void;
}

/** Changes to a reply's headers, beyond those that every reply gets. */
export interface ReplyRules {
  /** The value to send, or nothing to remove the header. `name` is in lower case. */
  edit(name: string, value: string): string | string[] | undefined;
  added: RawHeaders;
}

/** Has a reply saved as a file. Each gives the header of its name, from the app's own. */
export interface Download {
  disposition(own: string | undefined): string;
  location(own: string): string;
}

/** How to forward one request or upgrade that has been allowed. */
export interface Forwarding {
  /** The path and query that the app is asked for. */
  path: string;
  client: Client;
  /** Name and value. They replace the client's headers of the same name. Values can be any Unicode text. */
  headers: ReadonlyArray<readonly [string, string]>;
  /** Berth's login cookie. It, and cookies named `<name>_…`, pass in neither direction. */
  cookieName: string;
  /** The names of other cookies that the app must not get. */
  withheldCookies?: readonly string[];
  /** Whether the `Authorization` header was meant for Berth. */
  dropAuthorization: boolean;
  cacheHeadersMode: CacheHeadersMode;
  /** Whether static files may be compressed. */
  compression?: boolean;
  /**
   * Takes the place of `cacheHeadersMode`: browsers keep static files, and nothing else. At an address that is the
   * user's `own` they use a versioned one without asking, at one that another image may have `reused` only one with a
   * hash, and at one that is `shared` none.
   */
  browserCache?: "own" | "reused" | "shared";
  /** The URLs of scripts to add to the page, when the request turns out to be a navigation answered with HTML. */
  injectScript?: string | readonly string[];
  download?: Download;
  /** Where to redirect a navigation that the app answers with 404. */
  whenNotFound?: string;
  replyRules?: ReplyRules;
  /** Called like `Upstream.onActivity`, to keep the caller's login alive. */
  onActivity?(): void;
  /** Called when the app's reply begins. */
  onReply?(): void;
  /** Called when the app answers with a status by which servers refuse headers that are too large. */
  onHeadersRefused?(status: number): void;
}
