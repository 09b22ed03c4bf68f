import { randomBytes } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { isAdmin, userKey } from "../../shared/access/rules.ts";
import type { User } from "../../shared/access/user.ts";
import type { Config } from "../../shared/config/index.ts";
import { digest } from "../../shared/digest.ts";
import type { Lifecycle } from "../../shared/lifecycle/context.ts";
import type { Login } from "../../shared/store/logins.ts";
import { MINUTE, SECOND } from "../../shared/time.ts";
import { type Source, Throttle } from "../guards/throttle.ts";
import type { Background } from "../server/background.ts";
import { clientOf } from "../server/client.ts";
import { Recent } from "../server/recent.ts";
import { authorityOf } from "./authority.ts";
import { cookieValue } from "./cookies.ts";
import { Keys, looksLikeKey } from "./keys/keys.ts";
import type { LoginMethod } from "./method.ts";
import { standingOf } from "./standing.ts";
import type { BearerTokens } from "./tokens/bearer.ts";
import { isDue, Refresher } from "./tokens/refresher.ts";
import { allowsVisitors, isVisitorCookie, visitorOf } from "./visitor.ts";

/** Whoever sent a request. */
export interface Caller {
  user: User;
  userKey: string;
  isAdmin: boolean;
  /** `new-visitor` has been given a cookie and has not yet sent it back. */
  via: "cookie" | "basic" | "bearer" | "key" | "header" | "new-visitor";
  login?: Login;
  keyId?: string;
  /** Keeps the login alive. Cheap. */
  touch?(): void;
}

const TRUST_MS = 4 * SECOND;
/** How long those who are signed in stay so while the store is out of reach. */
export const OUTAGE_GRACE_MS = 10 * MINUTE;

export const basicCredentials = (req: IncomingMessage): string | undefined =>
  /^basic +(.*)$/i.exec(req.headers.authorization ?? "")?.[1];

export const bearerToken = (authorization = ""): string | undefined => /^bearer +(\S+)$/i.exec(authorization)?.[1];

export const takesTokens = ({ oauth2 }: Config): boolean => Boolean(oauth2.jwksUrl && oauth2.resourceId);

/** The one place where cookies and credentials become a caller, for pages and app traffic alike. */
export class Callers {
  readonly keys: Keys;
  private readonly throttle: Throttle;
  private readonly byLoginId: Recent<Caller>;
  private readonly byBasic: Recent<Caller>;
  private readonly refresher: Refresher;
  private bearerTokens: Promise<BearerTokens> | undefined;
  /** Hashing a cookie costs more than the rest of a proxied request's checks, so each connection does it once. */
  private readonly lastCookies = new WeakMap<object, { header: string; loginId: string | undefined }>();

  constructor(
    private readonly lifecycle: Lifecycle,
    private readonly method: LoginMethod,
    private readonly background: Background,
  ) {
    this.byLoginId = new Recent((id) => this.loadLogin(id), { freshMs: TRUST_MS, staleMs: OUTAGE_GRACE_MS });
    this.byBasic = new Recent((sent) => this.checkBasic(sent), { freshMs: TRUST_MS, staleMs: TRUST_MS });
    this.keys = new Keys(lifecycle, method, OUTAGE_GRACE_MS);
    this.throttle = new Throttle(lifecycle.store, lifecycle.log);
    this.refresher = new Refresher(lifecycle, method, background, (id) => this.forget(id));
  }

  /** None when nobody is signed in, or the credentials are wrong. */
  async identify(req: IncomingMessage): Promise<Caller | undefined> {
    const basic = req.headers.authorization && this.method.checkPassword && basicCredentials(req);
    if (basic) return this.byBasic.get(`${basic}\n${clientOf(req, this.lifecycle.config()).address}`);
    const token = req.headers.authorization && bearerToken(req.headers.authorization);
    if (looksLikeKey(token)) return this.withKey(token);

    const loginId = this.loginIdOf(req);
    let caller = loginId ? await this.withLogin(loginId) : undefined;
    if (this.method.userIn) caller = this.vouchedFor(this.method.userIn(req), caller);
    // A bearer token beside a login is meant for the app.
    if (!caller || caller.user.anonymous) caller = (await this.withToken(req)) ?? caller;
    caller?.touch?.();
    return caller;
  }

  /** Whoever has this login, with tokens that are current if the provider allows. See `Refresher` for `insist`. */
  async withLogin(loginId: string, options?: { insist: boolean }): Promise<Caller | undefined> {
    let caller = await this.byLoginId.get(loginId);
    if (caller?.login && caller.login.expiresAt <= Date.now()) {
      // Another replica may have renewed it.
      this.byLoginId.forget(loginId);
      caller = await this.byLoginId.get(loginId);
    }
    if (!caller || !isDue(caller.user)) return caller;
    await this.refresher.refresh(loginId, options);
    return this.byLoginId.get(loginId);
  }

  /** Checks a name and password from the form or from HTTP Basic, and logs a failure. Throws `Throttled`. */
  async checkPassword(name: string, password: string, source: Source): Promise<User | undefined> {
    const user = await this.throttle.attempt(name, source, async () => this.method.checkPassword?.(name, password));
    if (!user) {
      this.lifecycle.log.info(`Authentication failure [user: ${name.slice(0, 200)}] [error: Bad credentials]`);
      this.lifecycle.events.emit({ type: "sign-in-failed", userName: name.slice(0, 200) });
    }
    return user;
  }

  /** Stores a new login, and returns the value of its cookie. */
  async startLogin(user: User): Promise<string> {
    const cookie = randomBytes(32).toString("base64url");
    await this.createLogin(loginIdFor(cookie), user);
    return cookie;
  }

  callerFor(user: User, via: Caller["via"]): Caller {
    const config = this.lifecycle.config();
    return { user, userKey: userKey(config, user), isAdmin: isAdmin(config, user), via };
  }

  forget(loginId: string): void {
    this.byLoginId.forget(loginId);
  }

  /** After a change of the configuration, which decides who is a user and who an admin. */
  forgetAll(): void {
    this.byLoginId.distrustAll();
    this.byBasic.distrustAll();
  }

  /** The proxy in front decides who is asking. A login counts only while it is that user's. */
  private vouchedFor(user: User | undefined, byCookie: Caller | undefined): Caller | undefined {
    if (!user) return byCookie?.user.anonymous ? byCookie : undefined;
    const caller = this.callerFor(user, "header");
    return byCookie?.userKey === caller.userKey ? { ...byCookie, ...caller } : caller;
  }

  private async withKey(token: string): Promise<Caller | undefined> {
    const holder = await this.keys.holderOf(token);
    return holder && { ...this.callerFor(holder.user, "key"), keyId: holder.keyId };
  }

  private async withToken({ headers }: IncomingMessage): Promise<Caller | undefined> {
    const { config, log } = this.lifecycle;
    const token = takesTokens(config()) && bearerToken(headers.authorization);
    if (!token) return undefined;
    this.bearerTokens ??= import("./tokens/bearer.ts").then((module) => new module.BearerTokens(config().oauth2, log));
    const user = await (await this.bearerTokens).userOf(token);
    return user && this.callerFor(user, "bearer");
  }

  private loginIdOf({ headers: { cookie: header }, socket }: IncomingMessage): string | undefined {
    if (!header) return undefined;
    const last = this.lastCookies.get(socket);
    if (last?.header === header) return last.loginId;
    const cookie = cookieValue(header, this.lifecycle.config().cookieName);
    const loginId = cookie ? loginIdFor(cookie) : undefined;
    this.lastCookies.set(socket, { header, loginId });
    return loginId;
  }

  private async loadLogin(id: string): Promise<Caller | undefined> {
    const isVisitor = id.startsWith(VISITOR_MARK);
    const config = this.lifecycle.config();
    if (isVisitor && !allowsVisitors(config)) return undefined;
    const stored = await this.lifecycle.store.logins.get(id);
    if (!isVisitor && stored?.authority !== authorityOf(config)) return undefined;
    const login = stored ?? (isVisitor ? await this.createLogin(id, visitorOf(id)) : undefined);
    const user = login && standingOf(login.user, this.method);
    return user && { ...this.callerFor(user, "cookie"), login, touch: () => this.renew(login) };
  }

  private async createLogin(id: string, user: User): Promise<Login> {
    const { store, log, events } = this.lifecycle;
    const config = this.lifecycle.config();
    const login = await store.logins.create(
      id,
      user,
      userKey(config, user),
      config.loginTimeoutMs,
      authorityOf(config),
    );
    log.info(`User logged in [user: ${user.name}]`);
    events.emit({ type: "signed-in", user });
    return login;
  }

  /** Writes only when the stored expiry has fallen noticeably behind. */
  private renew(login: Login): void {
    // So that the end of a session at the provider is noticed with only a WebSocket open.
    if (isDue(login.user)) this.withLogin(login.id).catch(() => {});
    const { loginTimeoutMs } = this.lifecycle.config();
    const expiresAt = Date.now() + loginTimeoutMs;
    if (expiresAt - login.expiresAt < Math.min(loginTimeoutMs / 4, MINUTE)) return;
    login.expiresAt = expiresAt;
    void this.background.run(`renew the login ${login.id.slice(-8)}`, () =>
      this.lifecycle.store.logins.renew(login, expiresAt),
    );
  }

  private async checkBasic(sent: string): Promise<Caller | undefined> {
    const [encoded = "", address = ""] = sent.split("\n");
    const [name = "", ...rest] = Buffer.from(encoded, "base64").toString("utf8").split(":");
    const user = await this.checkPassword(name, rest.join(":"), { address });
    return user && this.callerFor(user, "basic");
  }
}

const VISITOR_MARK = "v";

/** What is stored in place of a cookie's value. */
export const loginIdFor = (cookie: string): string => (isVisitorCookie(cookie) ? VISITOR_MARK : "") + digest(cookie);
