import type { IncomingMessage } from "node:http";
import { LRUCache } from "lru-cache";
import { isAdmin, userKey } from "../../shared/access/rules.ts";
import { clock } from "../../shared/base/clock.ts";
import { StaleOnErrorCache } from "../../shared/base/stale-on-error-cache.ts";
import { MINUTE, SECOND } from "../../shared/base/time.ts";
import type { Config } from "../../shared/config/index.ts";
import type { Caller, Login, LoginExpiry } from "../../shared/model/login.ts";
import { isCurrent, OUTAGE_GRACE_MS } from "../../shared/model/login.ts";
import type { User } from "../../shared/model/user.ts";
import { isSameAccount } from "../../shared/model/user.ts";
import { cookieValue } from "../http/request-headers.ts";
import { authorityFor, methodOf, methodWith } from "./authority.ts";
import type { AuthContext } from "./context.ts";
import type { LoginCookie } from "./login-cookie.ts";
import { isVisitorId, matchesLogin, newLoginCookie, parseLoginCookie } from "./login-cookie.ts";
import type { LoginMethods } from "./login-methods.ts";
import type { People } from "./people/people.ts";
import type { LoginTokens } from "./tokens/login-tokens.ts";
import { isDue, type OnRefreshed, TokenRefresher } from "./tokens/refresher.ts";
import { allowsVisitors, visitorOf } from "./visitor.ts";

export const LOGIN_CACHE_TTL_MS = 4 * SECOND;

export const callerFor = (config: Config, user: User, via: Caller["via"]): Caller => ({
  user,
  userKey: userKey(config, user),
  isAdmin: isAdmin(config, user),
  via,
});

/** The logins that this replica has seen in use: it makes, caches and renews them, and refreshes their tokens. */
export class ActiveLogins {
  private readonly byId: StaleOnErrorCache<Caller>;
  private readonly refresher: TokenRefresher;
  /** Hashing a cookie costs more than the rest of a proxied request's checks, so each connection does it once. */
  private readonly lastCookies = new WeakMap<object, { header: string; cookie: LoginCookie | undefined }>();
  /** The login ids of recent visitors who have started no app, by their user keys. */
  private readonly transients = new LRUCache<string, string>({ maxSize: 100_000, sizeCalculation: () => 1 });

  /** The renewals that the store has not taken, by login id. */
  private readonly unrenewed = new LRUCache<string, LoginExpiry>({ maxSize: 100_000, sizeCalculation: () => 1 });
  /** The ids of logins whose sign-out the store has not taken. */
  private readonly refused = new Set<string>();
  /** The same for cookies that have not been checked: the login id that each claims, by its hash. */
  readonly refusedCookies = new Map<string, string>();

  constructor(
    private readonly context: AuthContext,
    private readonly methods: LoginMethods,
    private readonly people: People,
    private readonly loginTokens: LoginTokens,
    onRefreshed: OnRefreshed,
  ) {
    this.byId = new StaleOnErrorCache((id) => this.load(id), {
      freshMs: LOGIN_CACHE_TTL_MS,
      staleMs: OUTAGE_GRACE_MS,
      patienceMs: context.store.patienceMs,
    });
    this.refresher = new TokenRefresher(
      context,
      methods,
      context.background,
      loginTokens,
      (id) => this.forget(id),
      onRefreshed,
    );
    context.events.on((event) =>
      event.type === "requested" ? this.storeVisitor(event.instance.owner.key) : undefined,
    );
  }

  /** Whoever has this login, with tokens that are current if the provider allows. See `TokenRefresher` for `insist`. */
  async get(loginId: string, options?: { insist: boolean }): Promise<Caller | undefined> {
    let caller = await this.byId.get(loginId);
    if (caller?.login && caller.login.expiresAt <= clock.now()) {
      // Another replica may have renewed it.
      this.byId.forget(loginId);
      caller = await this.byId.get(loginId);
    }
    if (!caller || (await this.people.refusalOf(caller.user, caller.userKey))) return undefined;
    if (!isDue(caller.user)) return caller;
    await this.refresher.refresh(loginId, options);
    return this.byId.get(loginId);
  }

  /** What `get` would give with nothing to read or refresh. Undefined says nothing: `get` must decide. */
  fromCache(loginId: string): Caller | undefined {
    const caller = this.byId.ifFresh(loginId);
    if (!caller?.login || caller.login.expiresAt <= clock.now() || isDue(caller.user)) return undefined;
    return this.people.isAdmittedByCache(caller.user, caller.userKey) ? caller : undefined;
  }

  /** The same for `inCookie`. */
  inCookieFromCache(req: IncomingMessage): Caller | undefined {
    const cookie = this.cookieOf(req);
    if (!cookie || this.refusedCookies.has(cookie.hash)) return undefined;
    const caller = this.fromCache(cookie.loginId);
    return caller?.login && matchesLogin(cookie, caller.login) ? caller : undefined;
  }

  /** Whoever the cookie alone stands for. */
  async inCookie(req: IncomingMessage): Promise<Caller | undefined> {
    const cookie = this.cookieOf(req);
    if (!cookie || this.refusedCookies.has(cookie.hash)) return undefined;
    const caller = await this.get(cookie.loginId);
    if (!caller?.login || matchesLogin(cookie, caller.login)) return caller;
    // Another replica may have replaced the cookie a moment ago.
    const current = await this.byId.refresh(cookie.loginId);
    return current?.login && matchesLogin(cookie, current.login) ? current : undefined;
  }

  cookieOf({ headers: { cookie: header }, socket }: IncomingMessage): LoginCookie | undefined {
    if (!header) return undefined;
    const last = this.lastCookies.get(socket);
    if (last?.header === header) return last.cookie;
    const value = cookieValue(header, this.context.config().cookieName);
    const cookie = value ? parseLoginCookie(value) : undefined;
    this.lastCookies.set(socket, { header, cookie });
    return cookie;
  }

  /** Stores a new login, and returns the value of its cookie. */
  async start(user: User, address?: string): Promise<string> {
    const { value, loginId } = newLoginCookie();
    await this.loginTokens.record(user.identity);
    await this.create(loginId, user, address);
    return value;
  }

  /** Where the request's login is this user's already: the value of the cookie that replaces the request's. */
  async continue(req: IncomingMessage, user: User, address?: string): Promise<string | undefined> {
    const { store, config } = this.context;
    const [cookie, login] = [this.cookieOf(req), (await this.inCookie(req))?.login];
    if (!cookie || login?.userKey !== userKey(config(), user) || !isSameAccount(login.user, user)) return undefined;
    const { value, hash } = newLoginCookie(login.id);
    await this.loginTokens.record(user.identity);
    await store.logins.replaceCookie(login.id, user, { from: cookie.hash, to: hash });
    await store.logins.renew(login, clock.now() + config().loginTimeoutMs);
    this.forget(login.id);
    // It may have ended meanwhile.
    if (!(await this.byId.get(login.id))) return undefined;
    this.announce(user, address);
    return value;
  }

  /** For another replica to write, while this one cannot. */
  pendingRenewals(): LoginExpiry[] {
    return [...this.unrenewed.values()].filter(isCurrent);
  }

  forget(loginId: string): void {
    this.byId.forget(loginId);
  }

  /** Takes the login for ended while `end` stores that, and for good if it fails. */
  async refuseUntil(loginId: string, end: () => Promise<void>): Promise<void> {
    this.refused.add(loginId);
    this.forget(loginId);
    await end();
    this.refused.delete(loginId);
  }

  expireAll(): void {
    this.byId.expireAll();
  }

  private async load(id: string): Promise<Caller | undefined> {
    if (this.refused.has(id)) return undefined;
    const isVisitor = isVisitorId(id);
    const config = this.context.config();
    if (isVisitor && !allowsVisitors(config, this.context.apps())) return undefined;
    const login = await this.context.store.logins.get(id);
    // An emptied store must not pass for a sign-out.
    if (!login && !isVisitor && this.byId.has(id)) await this.context.store.verify();
    if (!login) return isVisitor ? this.transientVisitor(id) : undefined;
    const method = methodWith(config, login.authority);
    const user = isVisitor ? login.user : method && this.methods.current({ ...login.user, method });
    return user && { ...callerFor(this.context.config(), user, "cookie"), login, touch: () => this.renew(login) };
  }

  /** Cookies cost nothing to come by, so they must cost nothing to keep. */
  private transientVisitor(id: string): Caller {
    const config = this.context.config();
    const caller = callerFor(config, visitorOf(id), "cookie");
    const { user, userKey } = caller;
    const createdAt = clock.now();
    const expiresAt = createdAt + config.loginTimeoutMs;
    this.transients.set(userKey, id);
    return { ...caller, isTransient: true, login: { id, user, userKey, userName: user.name, createdAt, expiresAt } };
  }

  /** A visitor's login is stored with their first instance, which stops when it expires. */
  private async storeVisitor(userKey: string): Promise<void> {
    const id = this.transients.get(userKey);
    if (!id) return;
    this.transients.delete(userKey);
    if (!(await this.context.store.logins.get(id))) await this.create(id, visitorOf(id));
    this.forget(id);
  }

  private async create(id: string, user: User, address?: string): Promise<void> {
    const config = this.context.config();
    const authority = authorityFor(config, user);
    await this.context.store.logins.create(id, user, userKey(config, user), config.loginTimeoutMs, authority);
    this.announce(user, address);
  }

  private announce(user: User, address: string | undefined): void {
    const { log, events, config } = this.context;
    log.info(`User logged in [user: ${user.name}]`);
    events.emit({ type: "signed-in", user, method: user.anonymous ? undefined : methodOf(config(), user), address });
  }

  /** Writes only when the stored expiry has fallen noticeably behind. */
  private renew(login: Login): void {
    // So that the end of a session at the provider is noticed with only a WebSocket open.
    if (isDue(login.user)) this.get(login.id).catch(() => {});
    const { store, config, background } = this.context;
    const { loginTimeoutMs } = config();
    const expiresAt = clock.now() + loginTimeoutMs;
    if (expiresAt - login.expiresAt < Math.min(loginTimeoutMs / 4, MINUTE)) return;
    login.expiresAt = expiresAt;
    const { id, userKey, userName } = login;
    this.unrenewed.set(id, { id, userKey, userName, expiresAt });
    void background.runFor("renew-login", id.slice(-8), async () => {
      await store.logins.renew(login, expiresAt);
      this.unrenewed.delete(id);
    });
  }
}
