import type { IncomingMessage } from "node:http";
import { LRUCache } from "lru-cache";
import { isAdmin, userKey } from "../../shared/access/rules.ts";
import { isSameAccount, type User } from "../../shared/access/user.ts";
import type { Config } from "../../shared/config/index.ts";
import type { Lifecycle } from "../../shared/lifecycle/context.ts";
import type { Login } from "../../shared/store/logins.ts";
import { MINUTE, SECOND } from "../../shared/time.ts";
import { addressOf } from "../gateway/address.ts";
import type { Source } from "../guards/throttle.ts";
import type { Background } from "../server/background.ts";
import { clientOf } from "../server/client.ts";
import { Recent } from "../server/recent.ts";
import { authorityOf } from "./authority.ts";
import { cookieValue } from "./cookies.ts";
import { GroupChanges } from "./group-changes.ts";
import { Keys, looksLikeKey } from "./keys/keys.ts";
import { isVisitorId, type LoginCookie, newLoginCookie, opens, parseLoginCookie } from "./login-cookie.ts";
import type { LoginMethod } from "./method.ts";
import { isFromBrowser } from "./navigation.ts";
import { Passwords } from "./passwords.ts";
import { standingOf } from "./standing.ts";
import type { BearerTokens } from "./tokens/bearer.ts";
import { LoginTokens } from "./tokens/login-tokens.ts";
import { isDue, Refresher } from "./tokens/refresher.ts";
import { allowsVisitors, visitorOf, wasIssued, welcomesAt } from "./visitor.ts";

/** Whoever sent a request. */
export interface Caller {
  user: User;
  userKey: string;
  isAdmin: boolean;
  /** `new-visitor` has been given a cookie and has not yet sent it back. */
  via: "cookie" | "basic" | "bearer" | "key" | "header" | "new-visitor";
  login?: Login;
  /** A visitor who has started no app: their login is not stored. */
  isTransient?: true;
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
  readonly groups: GroupChanges;
  private readonly passwords: Passwords;
  private readonly byLoginId: Recent<Caller>;
  private readonly loginTokens: LoginTokens;
  private readonly refresher: Refresher;
  private bearerTokens: Promise<BearerTokens> | undefined;
  /** Hashing a cookie costs more than the rest of a proxied request's checks, so each connection does it once. */
  private readonly lastCookies = new WeakMap<object, { header: string; cookie: LoginCookie | undefined }>();
  /** The login ids of recent visitors who have started no app, by their user keys. */
  private readonly transients = new LRUCache<string, string>({ maxSize: 100_000, sizeCalculation: () => 1 });

  constructor(
    private readonly lifecycle: Lifecycle,
    private readonly method: LoginMethod,
    private readonly background: Background,
  ) {
    const forget = (id: string): void => this.forget(id);
    this.byLoginId = new Recent((id) => this.loadLogin(id), { freshMs: TRUST_MS, staleMs: OUTAGE_GRACE_MS });
    this.passwords = new Passwords(lifecycle, method, TRUST_MS);
    this.keys = new Keys(lifecycle, method, OUTAGE_GRACE_MS);
    this.groups = new GroupChanges(lifecycle, method, background, this.keys, forget);
    this.loginTokens = new LoginTokens(lifecycle.store, OUTAGE_GRACE_MS);
    this.refresher = new Refresher(lifecycle, method, background, this.loginTokens, forget);
    lifecycle.events.on((event) =>
      event.type === "requested" ? this.storeVisitor(event.instance.owner.key) : undefined,
    );
  }

  /** None when nobody is signed in, or the credentials are wrong. */
  async identify(req: IncomingMessage): Promise<Caller | undefined> {
    const { authorization } = req.headers;
    const token = authorization && bearerToken(authorization);
    if (looksLikeKey(token)) return this.withKey(token);

    let caller = await this.inCookie(req);
    if (caller?.isTransient && this.needsNewCookie(req)) caller = undefined;
    if (this.method.userIn) caller = this.vouchedFor(req, caller);
    // Credentials beside a login are meant for the app.
    if (authorization && (!caller || caller.user.anonymous)) caller = await this.withCredentials(req, caller);
    caller?.touch?.();
    return caller;
  }

  /** Whoever the cookie alone stands for. */
  async inCookie(req: IncomingMessage): Promise<Caller | undefined> {
    const cookie = this.cookieOf(req);
    const caller = cookie && (await this.withLogin(cookie.loginId));
    if (!cookie || !caller?.login || opens(cookie, caller.login)) return caller;
    // Another replica may have replaced the cookie a moment ago.
    const current = await this.byLoginId.refresh(cookie.loginId);
    return current?.login && opens(cookie, current.login) ? current : undefined;
  }

  /** On an instance's own host. A proxy in front that names the user there too has the last word. */
  async withHostLogin(req: IncomingMessage, loginId: string): Promise<Caller | undefined> {
    const caller = await this.withLogin(loginId);
    if (!caller || caller.user.anonymous || !this.method.userIn?.(req)) return caller;
    const vouched = this.vouchedFor(req, caller);
    return vouched?.login ? vouched : undefined;
  }

  /** The proxy in front decides who is asking. A login counts only while it is that user's. */
  private vouchedFor(req: IncomingMessage, byCookie: Caller | undefined): Caller | undefined {
    const user = this.method.userIn?.(req);
    if (!user) return byCookie?.user.anonymous ? byCookie : undefined;
    const caller = this.callerFor(user, "header");
    this.groups.note(caller.userKey, user);
    return byCookie?.userKey === caller.userKey ? { ...byCookie, ...caller } : caller;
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

  /** Checks a name and password from a form, and logs a failure. Throws `TooLong` or `Throttled`. */
  checkPassword(name: string, password: string, source: Source): Promise<User | undefined> {
    return this.passwords.check(name, password, source);
  }

  /** Whoever the request's HTTP Basic credentials alone stand for. Throws as `checkPassword` does. */
  async withBasic(req: IncomingMessage, { mayBeForeign = false } = {}): Promise<Caller | undefined> {
    const credentials = this.method.checkPassword && basicCredentials(req);
    if (!credentials) return undefined;
    const { address } = clientOf(req, this.lifecycle.config());
    const user = await this.passwords[mayBeForeign ? "basicIfOurs" : "basic"](credentials, address);
    const caller = user && this.callerFor(user, "basic");
    if (caller) this.groups.note(caller.userKey, caller.user);
    return caller;
  }

  /** Stores a new login, and returns the value of its cookie. */
  async startLogin(user: User): Promise<string> {
    const { value, loginId } = newLoginCookie();
    await this.loginTokens.record(user.identity);
    const login = await this.createLogin(loginId, user);
    this.groups.note(login.userKey, user);
    return value;
  }

  /** Where the request's login is this user's already: the value of the cookie that replaces the request's. */
  async continueLogin(req: IncomingMessage, user: User): Promise<string | undefined> {
    const { store, config } = this.lifecycle;
    const [cookie, login] = [this.cookieOf(req), (await this.inCookie(req))?.login];
    if (!cookie || login?.userKey !== userKey(config(), user) || !isSameAccount(login.user, user)) return undefined;
    const { value, hash } = newLoginCookie(login.id);
    await this.loginTokens.record(user.identity);
    await store.logins.replaceCookie(login.id, user, { from: cookie.hash, to: hash });
    await store.logins.renew(login, Date.now() + config().loginTimeoutMs);
    this.forget(login.id);
    // It may have ended meanwhile.
    if (!(await this.byLoginId.get(login.id))) return undefined;
    this.announce(user);
    this.groups.note(login.userKey, user, { claimsChanged: true });
    return value;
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
    this.passwords.forgetAll();
  }

  /** Loads what checks bearer tokens, where they are taken. */
  prepareBearerTokens(): Promise<BearerTokens> | undefined {
    const { config, log } = this.lifecycle;
    if (!takesTokens(config())) return undefined;
    this.bearerTokens ??= Promise.all([import("./tokens/bearer.ts"), this.loginTokens.recordStored()]).then(
      ([module]) => new module.BearerTokens(config(), this.loginTokens, log),
      (error) => {
        this.bearerTokens = undefined;
        throw error;
      },
    );
    return this.bearerTokens;
  }

  /** The Authorization header of someone who is not signed in. It may be meant for a visitor's app. */
  private async withCredentials(req: IncomingMessage, visitor: Caller | undefined): Promise<Caller | undefined> {
    const isForVisitorsApp = !!visitor && !!addressOf(req.url ?? "", this.lifecycle.config().contextPath);
    if (!this.method.checkPassword || !basicCredentials(req)) {
      const byToken = this.withToken(req);
      return (await (isForVisitorsApp ? byToken.catch(() => undefined) : byToken)) ?? visitor;
    }
    // Berth never asks a browser for a password this way. An app did, and the browser repeats it ever after.
    if (isFromBrowser(req)) return this.cookieOf(req) ? visitor : this.withBasic(req, { mayBeForeign: true });
    if (!isForVisitorsApp) return this.withBasic(req);
    return (await this.withBasic(req, { mayBeForeign: true })) ?? visitor;
  }

  /** A visitor's cookie that Berth did not sign starts nothing: wherever it could, it is replaced. */
  private needsNewCookie(req: IncomingMessage): boolean {
    const { config, store } = this.lifecycle;
    const { contextPath } = config();
    const [path = ""] = (req.url ?? "").split("?");
    const canStart =
      addressOf(path, contextPath)?.via === "direct" || welcomesAt(path.slice(contextPath.length), config());
    return canStart && !wasIssued(store.sealer, this.cookieOf(req)?.value ?? "");
  }

  private async withKey(token: string): Promise<Caller | undefined> {
    const holder = await this.keys.holderOf(token);
    return holder && { ...this.callerFor(holder.user, "key"), keyId: holder.keyId };
  }

  private async withToken({ headers }: IncomingMessage): Promise<Caller | undefined> {
    const token = bearerToken(headers.authorization);
    const user = token ? await (await this.prepareBearerTokens())?.userOf(token) : undefined;
    return user && this.callerFor(user, "bearer");
  }

  private cookieOf({ headers: { cookie: header }, socket }: IncomingMessage): LoginCookie | undefined {
    if (!header) return undefined;
    const last = this.lastCookies.get(socket);
    if (last?.header === header) return last.cookie;
    const value = cookieValue(header, this.lifecycle.config().cookieName);
    const cookie = value ? parseLoginCookie(value) : undefined;
    this.lastCookies.set(socket, { header, cookie });
    return cookie;
  }

  private async loadLogin(id: string): Promise<Caller | undefined> {
    const isVisitor = isVisitorId(id);
    const config = this.lifecycle.config();
    if (isVisitor && !allowsVisitors(config)) return undefined;
    const login = await this.lifecycle.store.logins.get(id);
    if (!login) return isVisitor ? this.transientVisitor(id) : undefined;
    if (!isVisitor && login.authority !== authorityOf(config)) return undefined;
    const user = standingOf(login.user, this.method);
    return user && { ...this.callerFor(user, "cookie"), login, touch: () => this.renew(login) };
  }

  /** Cookies cost nothing to come by, so they must cost nothing to keep. */
  private transientVisitor(id: string): Caller {
    const caller = this.callerFor(visitorOf(id), "cookie");
    const { user, userKey } = caller;
    const createdAt = Date.now();
    const expiresAt = createdAt + this.lifecycle.config().loginTimeoutMs;
    this.transients.set(userKey, id);
    return { ...caller, isTransient: true, login: { id, user, userKey, userName: user.name, createdAt, expiresAt } };
  }

  /** A visitor's login is stored with their first instance, which stops when it expires. */
  private async storeVisitor(userKey: string): Promise<void> {
    const id = this.transients.get(userKey);
    if (!id) return;
    this.transients.delete(userKey);
    if (!(await this.lifecycle.store.logins.get(id))) await this.createLogin(id, visitorOf(id));
    this.forget(id);
  }

  private async createLogin(id: string, user: User): Promise<Login> {
    const config = this.lifecycle.config();
    const { logins } = this.lifecycle.store;
    const login = await logins.create(id, user, userKey(config, user), config.loginTimeoutMs, authorityOf(config));
    this.announce(user);
    return login;
  }

  private announce(user: User): void {
    this.lifecycle.log.info(`User logged in [user: ${user.name}]`);
    this.lifecycle.events.emit({ type: "signed-in", user });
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
}
