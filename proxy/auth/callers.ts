import type { IncomingMessage } from "node:http";
import { userKey } from "../../shared/access/rules.ts";
import { andThen, type MaybePromise } from "../../shared/base/maybe-promise.ts";
import type { App } from "../../shared/config/index.ts";
import type { Caller } from "../../shared/model/login.ts";
import { OUTAGE_GRACE_MS } from "../../shared/model/login.ts";
import type { User } from "../../shared/model/user.ts";
import { addressOf } from "../http/app-address.ts";
import { clientOf } from "../http/client.ts";
import { isFromBrowser } from "../http/navigation.ts";
import { basicCredentials, bearerToken } from "../http/request-headers.ts";
import { AccessEnds } from "./access-ends.ts";
import { ActiveLogins, callerFor, LOGIN_CACHE_TTL_MS } from "./active-logins.ts";
import { methodOf, takesTokens } from "./authority.ts";
import type { AuthContext } from "./context.ts";
import { GroupChanges } from "./group-changes.ts";
import { looksLikeKey } from "./keys/api-key.ts";
import { Keys } from "./keys/keys.ts";
import { checkKeyLimits } from "./keys/limits.ts";
import type { LoginMethods } from "./login-methods.ts";
import { LoginRefused } from "./methods/failures.ts";
import { Passwords } from "./passwords.ts";
import { People } from "./people/people.ts";
import { PersonChanges } from "./person-changes.ts";
import { sharedVisitor } from "./shared-visitor.ts";
import { SignOuts } from "./sign-outs.ts";
import type { Source } from "./throttle.ts";
import type { BearerTokens } from "./tokens/bearer.ts";
import { LoginTokens } from "./tokens/login-tokens.ts";
import { wasIssued, welcomesAt } from "./visitor.ts";

/** The one place where cookies and credentials become a caller, for pages and app traffic alike. */
export class Callers {
  readonly logins: ActiveLogins;
  readonly signOuts: SignOuts;
  readonly keys: Keys;
  readonly groups: GroupChanges;
  readonly people: People;
  readonly accessEnds: AccessEnds;
  readonly personChanges: PersonChanges;
  private readonly passwords: Passwords;
  private readonly loginTokens: LoginTokens;
  private bearerTokens: Promise<BearerTokens> | undefined;

  constructor(
    private readonly context: AuthContext,
    readonly methods: LoginMethods,
  ) {
    this.people = new People(context);
    this.passwords = new Passwords(context, methods, this.people, LOGIN_CACHE_TTL_MS);
    this.keys = new Keys(context, methods, this.people, OUTAGE_GRACE_MS);
    this.accessEnds = new AccessEnds(context, this.people, this.keys);
    this.personChanges = new PersonChanges(context, this.people, this.accessEnds);
    this.loginTokens = new LoginTokens(context.store, OUTAGE_GRACE_MS);
    this.logins = new ActiveLogins(context, methods, this.people, this.loginTokens, (key, before, after) =>
      this.groups.noteRefreshed(key, before, after),
    );
    this.signOuts = new SignOuts(context, this.logins);
    this.groups = new GroupChanges(context, methods, context.background, this.keys, (id) => this.logins.forget(id));
  }

  /** Undefined when nobody is signed in, or the credentials are wrong. Throws `NotAdmitted` for right ones that open nothing. */
  async identify(req: IncomingMessage): Promise<Caller | undefined> {
    const { authorization } = req.headers;
    const token = authorization && bearerToken(authorization);
    if (looksLikeKey(token)) return this.withKey(req, token);

    let caller = await this.logins.inCookie(req);
    if (caller?.isTransient && this.needsNewCookie(req)) caller = undefined;
    if (this.methods.byName.has("customHeader")) caller = await this.vouchedFor(req, caller);
    // Credentials beside a login are meant for the app.
    if (authorization && (!caller || caller.user.anonymous)) caller = await this.withCredentials(req, caller);
    caller?.touch?.();
    return caller;
  }

  /** As `identify`, but at once for a browser whose login was read moments ago, as most app traffic is. */
  identifyQuickly(req: IncomingMessage): MaybePromise<Caller | undefined> {
    const hasOnlyCookie = !req.headers.authorization && !this.methods.byName.has("customHeader");
    const caller = hasOnlyCookie ? this.logins.inCookieFromCache(req) : undefined;
    if (!caller || caller.isTransient) return this.identify(req);
    caller.touch?.();
    return caller;
  }

  /** For a request to an app that `identify` found nobody in. Credentials that Berth has refused stay refused. */
  withoutCookie(req: IncomingMessage, app: App, address: string): Caller | undefined {
    const config = this.context.config();
    const token = bearerToken(req.headers.authorization);
    const isRefused = token
      ? looksLikeKey(token) || takesTokens(config)
      : this.methods.takesPasswords && basicCredentials(req);
    const user = isRefused || this.logins.cookieOf(req) ? undefined : sharedVisitor(req, app, address, config);
    return user && callerFor(config, user, "nothing");
  }

  /** On an instance's own host. A proxy in front that names the user there too has the last word. */
  withHostLogin(req: IncomingMessage, loginId: string): MaybePromise<Caller | undefined> {
    return andThen(this.logins.fromCache(loginId) ?? this.logins.get(loginId), (caller) => {
      if (!caller || caller.user.anonymous || !this.methods.userIn(req)) return caller;
      return this.vouchedFor(req, caller).then((vouched) => (vouched?.login ? vouched : undefined));
    });
  }

  /** The proxy in front decides who is asking. A login that it began counts only while it names that user. */
  private async vouchedFor(req: IncomingMessage, byCookie: Caller | undefined): Promise<Caller | undefined> {
    const user = this.methods.userIn(req);
    if (!user) return byCookie?.user.method === "customHeader" ? undefined : byCookie;
    const caller = await this.admitted(user, "header");
    this.groups.note(caller.userKey, user);
    return byCookie?.userKey === caller.userKey ? { ...byCookie, ...caller } : caller;
  }

  /** Checks a name and password from a form, and logs a failure. Throws `TooLong` or `Throttled`. */
  checkPassword(name: string, password: string, source: Source): Promise<User | undefined> {
    return this.passwords.check(name, password, source);
  }

  /** Whoever the request's HTTP Basic credentials alone stand for. Throws as `checkPassword` does. */
  async withBasic(req: IncomingMessage, { mayBeForeign = false } = {}): Promise<Caller | undefined> {
    const credentials = this.methods.takesPasswords && basicCredentials(req);
    if (!credentials) return undefined;
    const { address } = clientOf(req, this.context.config());
    const user = await this.passwords[mayBeForeign ? "basicIfOurs" : "basic"](credentials, address);
    const caller = user && (await this.admitted(user, "basic"));
    if (caller) this.groups.note(caller.userKey, caller.user);
    return caller;
  }

  /**
   * Returns the browser's new cookie, whatever it came with. Another user's login in it ends as at a logout. Throws
   * `NotAdmitted`, and then leaves that login alone.
   */
  async signIn(req: IncomingMessage, user: User): Promise<string> {
    const { address } = clientOf(req, this.context.config());
    if (this.methods.isWithdrawn(methodOf(this.context.config(), user)))
      throw new LoginRefused("This login method has been taken out of the configuration.");
    await this.people.signIn(user, address);
    const continued = await this.logins.continue(req, user, address);
    const previous = continued ? undefined : (await this.logins.inCookie(req))?.login;
    if (previous) await this.signOuts.end(previous, address);
    const cookie = continued ?? (await this.logins.start(user, address));
    this.groups.note(userKey(this.context.config(), user), user, { claimsChanged: continued !== undefined });
    return cookie;
  }

  /** After a change of the configuration, which decides who is a user and who an admin. */
  forgetAll(): void {
    this.logins.expireAll();
    this.passwords.forgetAll();
  }

  /** Loads what checks bearer tokens, where they are taken. */
  prepareBearerTokens(): Promise<BearerTokens> | undefined {
    const { config, log } = this.context;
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
    const isForVisitorsApp = !!visitor && !!addressOf(req.url ?? "", this.context.config().contextPath);
    if (!this.methods.takesPasswords || !basicCredentials(req)) {
      const byToken = this.withToken(req);
      return (await (isForVisitorsApp ? byToken.catch(() => undefined) : byToken)) ?? visitor;
    }
    // Berth never asks a browser for a password this way. An app did, and the browser repeats it ever after.
    if (isFromBrowser(req)) return this.logins.cookieOf(req) ? visitor : this.withBasic(req, { mayBeForeign: true });
    if (!isForVisitorsApp) return this.withBasic(req);
    return (await this.withBasic(req, { mayBeForeign: true })) ?? visitor;
  }

  /** A visitor's cookie that Berth did not sign starts nothing: wherever it could, it is replaced. */
  private needsNewCookie(req: IncomingMessage): boolean {
    const { config, apps, store } = this.context;
    const { contextPath } = config();
    const [path = ""] = (req.url ?? "").split("?");
    const canStart =
      addressOf(path, contextPath)?.via === "direct" || welcomesAt(path.slice(contextPath.length), config(), apps());
    return canStart && !wasIssued(store.sealer, this.logins.cookieOf(req)?.value ?? "");
  }

  /** Whoever an API key stands for, however it was sent. Throws `NotAdmitted` for a request that it is not for. */
  async withKey(req: IncomingMessage, token: string): Promise<Caller | undefined> {
    const holder = await this.keys.holderOf(token);
    if (!holder) return undefined;
    checkKeyLimits(req, holder.user, this.context.config());
    return { ...callerFor(this.context.config(), holder.user, "key"), keyId: holder.keyId };
  }

  private async withToken({ headers }: IncomingMessage): Promise<Caller | undefined> {
    const token = bearerToken(headers.authorization);
    const user = token ? await (await this.prepareBearerTokens())?.userOf(token) : undefined;
    return user && this.admitted({ ...user, method: "bearer" }, "bearer");
  }

  private async admitted(user: User, via: Caller["via"]): Promise<Caller> {
    const caller = callerFor(this.context.config(), user, via);
    const refusal = await this.people.refusalOf(user, caller.userKey);
    if (refusal) throw refusal;
    return caller;
  }
}
