import { randomBytes } from "node:crypto";
import { isSameName, userKey } from "../../../shared/access/rules.ts";
import { clock } from "../../../shared/base/clock.ts";
import { digest } from "../../../shared/base/digest.ts";
import { BerthError } from "../../../shared/base/errors.ts";
import { StaleOnErrorCache } from "../../../shared/base/stale-on-error-cache.ts";
import { DAY, MINUTE, SECOND } from "../../../shared/base/time.ts";
import { isServiceAccount } from "../../../shared/model/person.ts";
import type { KeyLimits, User } from "../../../shared/model/user.ts";
import type { Collection } from "../../../shared/store/collection.ts";
import type { Key } from "../../../shared/store/keys.ts";
import type { Tunnel } from "../../http/connections.ts";
import { authorityFor, methodWith } from "../authority.ts";
import type { Actor, AuthContext } from "../context.ts";
import type { LoginMethods } from "../login-methods.ts";
import { isSameSecret } from "../methods/password-hash.ts";
import type { People } from "../people/people.ts";
import { type ApiKey, hashOf, keyIdIn, tokenOf } from "./api-key.ts";
import { describeLimits } from "./limits.ts";
import { Owners } from "./owners.ts";
import { KeySlots } from "./slots.ts";

interface KeyRequest {
  name: string;
  days: number;
  limits?: KeyLimits;
  /** From `newSeed`, and as secret as the key. A request that is repeated with the same one makes no second key. */
  seed?: string;
}

/** The user can put this right. */
export class KeyRefused extends BerthError {
  constructor(message: string) {
    super({ code: "key_refused", message });
  }
}

const HALF = 12;
const MAX_KEYS_PER_USER = 20;
/** With `WATCH_MS`, how long a revoked key can outlast its revocation on another replica. */
const CACHE_TTL_MS = 3 * SECOND;
const WATCH_MS = SECOND;

/** A double click sends a form twice, and the browser shows only the second reply. */
const REPEAT_MS = 30 * SECOND;

export const newSeed = (): string => randomBytes(32).toString("hex");

const storeKeyOf = (id: string): Key => [id.slice(0, HALF), id.slice(HALF)];

export class Keys {
  private readonly keys: Collection<ApiKey>;
  private readonly owners: Owners;
  private readonly slots: KeySlots;
  private readonly recent: StaleOnErrorCache<{ key: ApiKey; owner: User }>;

  constructor(
    private readonly context: Pick<AuthContext, "store" | "config" | "events" | "log">,
    methods: LoginMethods,
    private readonly people: People,
    outageGraceMs: number,
  ) {
    this.keys = context.store.collection<ApiKey>("api-key", { expiresAt: ({ expiresAt }) => expiresAt });
    this.owners = new Owners(context, methods, (ownerKey) => this.endAllOf(ownerKey));
    this.slots = new KeySlots(context.store, MAX_KEYS_PER_USER, async (ownerKey) =>
      (await this.of(ownerKey)).map(({ id }) => id),
    );
    // Only by reading it does a replica learn that another has revoked a key.
    const patienceMs = context.store.shared ? undefined : context.store.patienceMs;
    this.recent = new StaleOnErrorCache((id) => this.load(id), {
      freshMs: CACHE_TTL_MS,
      staleMs: outageGraceMs,
      patienceMs,
    });
  }

  /** For a user who has just proved who they are, or whose admin has. This is the only time that the token is known. */
  async create(
    user: User,
    { name, days, limits, seed = newSeed() }: KeyRequest,
    by: Actor = user,
  ): Promise<{ key: ApiKey; token: string }> {
    const config = this.context.config();
    const ownerKey = userKey(config, user);
    const createdAt = clock.now();
    const id = ownerKey.slice(0, HALF) + digest(`id ${seed}`).slice(0, HALF);
    const isService = user.method === "service";
    let key: ApiKey = {
      id,
      name,
      ownerKey,
      ownerName: user.name,
      hash: hashOf(tokenOf({ id, createdAt }, seed), limits),
      authority: authorityFor(config, user),
      createdAt,
      expiresAt: createdAt + days * DAY,
      limits,
      createdBy: isService ? by.name : undefined,
    };
    const hadRoom = await this.slots.withSlot(ownerKey, id, async () => {
      if (!isService) await this.owners.keep(user, key.expiresAt);
      if (await this.keys.create(storeKeyOf(id), key)) return this.announce(key, by);
      const first = await this.get(id);
      if (!first || first.usedAt || createdAt - first.createdAt > REPEAT_MS) {
        throw new KeyRefused("This form has made its key already. If you did not copy it, revoke it and make another.");
      }
      key = first;
    });
    const who = isService ? `${user.name} has` : "You have";
    if (!hadRoom) throw new KeyRefused(`${who} ${MAX_KEYS_PER_USER} keys, which is the limit. Revoke one first.`);
    return { key, token: tokenOf(key, seed) };
  }

  /** Whom a token stands for. Undefined for one that is wrong, has expired or was revoked. */
  async holderOf(token: string): Promise<{ keyId: string; user: User } | undefined> {
    const keyId = keyIdIn(token);
    const found = keyId ? await this.current(keyId) : undefined;
    if (!found || !isSameSecret(hashOf(token, found.key.limits), found.key.hash)) return undefined;
    this.recordUse(found.key);
    return { keyId: found.key.id, user: found.owner };
  }

  /** Closes a connection once the key that opened it is no longer good, or its owner is no longer allowed. */
  watch(id: string, tunnel: Tunnel, isAllowed: (owner: User) => boolean = () => true): void {
    const check = async (): Promise<void> => {
      const found = await this.current(id).catch(() => undefined);
      if (!found || !isAllowed(found.owner)) tunnel.close();
    };
    const timer = setInterval(check, WATCH_MS).unref();
    tunnel.onClose(() => clearInterval(timer));
  }

  async get(id: string): Promise<ApiKey | undefined> {
    return /^[0-9a-f]{24}$/.test(id) ? this.keys.get(storeKeyOf(id)) : undefined;
  }

  /** Newest first. Without an owner, everyone's, under any authority. */
  async of(ownerKey?: string): Promise<ApiKey[]> {
    const entries = await (ownerKey ? this.keys.list([ownerKey.slice(0, HALF)]) : this.keys.all());
    const config = this.context.config();
    return entries
      .map(({ value }) => value)
      .filter((key) => !ownerKey || (key.ownerKey === ownerKey && methodWith(config, key.authority)))
      .sort((one, other) => other.createdAt - one.createdAt);
  }

  async revoke({ id, name, ownerName }: ApiKey, by: Actor): Promise<void> {
    const { log, events } = this.context;
    await this.keys.delete(storeKeyOf(id));
    this.recent.forget(id);
    log.info(`API key revoked [user: ${ownerName}] [key: ${id}] [by: ${by.name}]`);
    const message = `Revoked the API key "${name}" (${id}) of ${ownerName}.`;
    events.emit({ type: "key-revoked", actor: by.name, address: by.address, userName: ownerName, message });
    // Scripts written before there was an event for each key look for this one.
    if (!isSameName(this.context.config(), by.name, ownerName)) {
      events.emit({
        type: "admin-action",
        actor: by.name,
        address: by.address,
        action: "revoke-key",
        userName: ownerName,
        message,
      });
    }
  }

  /** Gives the keys of a user, if they have any, the rights that the user has just shown. */
  updateOwner(user: User): Promise<void> {
    return this.owners.keep(user);
  }

  /** For keys whose owners have gone. */
  async endWhere(hasGone: (key: ApiKey) => boolean): Promise<void> {
    await this.end((await this.of()).filter(hasGone));
  }

  /** Under any authority, so that none works again when an earlier configuration comes back. */
  async endAllOf(ownerKey: string): Promise<void> {
    const entries = await this.keys.list([ownerKey.slice(0, HALF)]);
    await this.end(entries.map(({ value }) => value).filter((key) => key.ownerKey === ownerKey));
  }

  private announce({ id, name, ownerName, limits, expiresAt }: ApiKey, by: Actor): void {
    this.context.log.info(`API key created [user: ${ownerName}] [key: ${id}]`);
    const until = new Date(expiresAt).toISOString().slice(0, 10);
    const message = `Made the API key "${name}" (${id}), until ${until}. ${describeLimits(limits)}.`;
    this.context.events.emit({
      type: "key-created",
      actor: by.name,
      address: by.address,
      userName: ownerName,
      message,
    });
  }

  private async end(keys: ApiKey[]): Promise<void> {
    for (const { id, name, ownerName } of keys) {
      await this.keys.delete(storeKeyOf(id));
      this.recent.forget(id);
      this.context.log.info(`API key ended with its owner's account [user: ${ownerName}] [key: ${id}]`);
      const message = `The API key "${name}" (${id}) ended with its owner's access.`;
      this.context.events.emit({ type: "key-revoked", userName: ownerName, message });
    }
  }

  private async current(id: string): Promise<{ key: ApiKey; owner: User } | undefined> {
    if (this.context.config().apiKeyMaxDays === 0) return undefined;
    const found = await this.recent.get(id);
    if (!found || found.key.expiresAt <= clock.now()) return undefined;
    return (await this.people.refusalOf(found.owner, found.key.ownerKey, { byKey: true })) ? undefined : found;
  }

  private async load(id: string): Promise<{ key: ApiKey; owner: User } | undefined> {
    const key = await this.get(id);
    const method = methodWith(this.context.config(), key?.authority);
    if (!key || !method) return undefined;
    const owner = await (method === "service"
      ? this.serviceAccount(key)
      : this.owners.get(key.ownerKey, key.authority));
    return owner && { key, owner: { ...owner, method, keyLimits: key.limits } };
  }

  /** One that was deleted and made again is another account. */
  private async serviceAccount({ ownerKey, createdAt }: ApiKey): Promise<User | undefined> {
    const person = await this.people.records.get([ownerKey]);
    if (!person || !isServiceAccount(person) || person.createdAt > createdAt + SECOND) return undefined;
    return { name: person.name, groups: person.groups };
  }

  private recordUse(key: ApiKey): void {
    const usedAt = clock.now();
    if (usedAt - (key.usedAt ?? 0) < MINUTE) return;
    key.usedAt = usedAt;
    this.keys
      .update(storeKeyOf(key.id), (stored) => stored && { ...stored, usedAt })
      .catch((error) => this.context.log.warn("Could not note the use of an API key", error));
  }
}
