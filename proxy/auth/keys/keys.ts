import { randomBytes } from "node:crypto";
import { userKey } from "../../../shared/access/rules.ts";
import { clock } from "../../../shared/base/clock.ts";
import { digest } from "../../../shared/base/digest.ts";
import { BerthError } from "../../../shared/base/errors.ts";
import { StaleOnErrorCache } from "../../../shared/base/stale-on-error-cache.ts";
import { DAY, MINUTE, SECOND } from "../../../shared/base/time.ts";
import type { User } from "../../../shared/model/user.ts";
import type { Collection } from "../../../shared/store/collection.ts";
import type { Key } from "../../../shared/store/keys.ts";
import type { Tunnel } from "../../http/connections.ts";
import { authorityOf } from "../authority.ts";
import type { AuthContext } from "../context.ts";
import type { LoginMethod } from "../method.ts";
import { isSameSecret } from "../methods/password-hash.ts";
import { Owners } from "./owners.ts";
import { KeySlots } from "./slots.ts";

export interface ApiKey {
  /** Public. Its first half is the start of `ownerKey`, which keeps one user's keys together in the store. */
  id: string;
  name: string;
  ownerKey: string;
  ownerName: string;
  /** Of the whole token, which is stored nowhere. */
  hash: string;
  /** It is good only under the authority that vouched for its owner. */
  authority: string;
  createdAt: number;
  expiresAt: number;
  usedAt?: number;
}

interface KeyRequest {
  name: string;
  days: number;
  /** Twelve hex digits. A request that is repeated with the same ones makes no second key. */
  serial?: string;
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

export const newSerial = (): string => randomBytes(HALF / 2).toString("hex");

/** Whether a bearer token is meant for Berth as an API key, valid or not. */
export const looksLikeKey = (token: string | undefined): token is string => token?.startsWith("berth_key_") ?? false;

const storeKeyOf = (id: string): Key => [id.slice(0, HALF), id.slice(HALF)];

export class Keys {
  private readonly keys: Collection<ApiKey>;
  private readonly owners: Owners;
  private readonly slots: KeySlots;
  private readonly recent: StaleOnErrorCache<{ key: ApiKey; owner: User }>;

  constructor(
    private readonly context: Pick<AuthContext, "store" | "config" | "events" | "log">,
    method: LoginMethod,
    outageGraceMs: number,
  ) {
    this.keys = context.store.collection<ApiKey>("api-key", { expiresAt: ({ expiresAt }) => expiresAt });
    this.owners = new Owners(context, method, async (ownerKey) => this.end(await this.of(ownerKey)));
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

  /** For a user who has just proved who they are. This is the only time that the token is known. */
  async create(user: User, { name, days, serial = newSerial() }: KeyRequest): Promise<{ key: ApiKey; token: string }> {
    const ownerKey = userKey(this.context.config(), user);
    const id = ownerKey.slice(0, HALF) + serial;
    const token = `berth_key_${id}_${randomBytes(32).toString("hex")}`;
    const createdAt = clock.now();
    const expiresAt = createdAt + days * DAY;
    const authority = authorityOf(this.context.config());
    const key = { id, name, ownerKey, ownerName: user.name, hash: digest(token), authority, createdAt, expiresAt };
    const hadRoom = await this.slots.withSlot(ownerKey, id, async () => {
      await this.owners.keep(user, expiresAt);
      if (await this.keys.create(storeKeyOf(id), key)) return;
      throw new KeyRefused("This form has made its key already. If you did not copy it, revoke it and make another.");
    });
    if (!hadRoom) throw new KeyRefused(`You have ${MAX_KEYS_PER_USER} keys, which is the limit. Revoke one first.`);
    this.context.log.info(`API key created [user: ${user.name}] [key: ${id}]`);
    return { key, token };
  }

  /** Whom a token stands for. Undefined for one that is wrong, has expired or was revoked. */
  async holderOf(token: string): Promise<{ keyId: string; user: User } | undefined> {
    const keyId = /^berth_key_([0-9a-f]{24})_[0-9a-f]{64}$/.exec(token)?.[1];
    const found = keyId ? await this.current(keyId) : undefined;
    if (!found || !isSameSecret(digest(token), found.key.hash)) return undefined;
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
    const authority = authorityOf(this.context.config());
    return entries
      .map(({ value }) => value)
      .filter((key) => !ownerKey || (key.ownerKey === ownerKey && key.authority === authority))
      .sort((one, other) => other.createdAt - one.createdAt);
  }

  async revoke({ id, name, ownerKey, ownerName }: ApiKey, by: User): Promise<void> {
    const { log, events, config } = this.context;
    await this.keys.delete(storeKeyOf(id));
    this.recent.forget(id);
    log.info(`API key revoked [user: ${ownerName}] [key: ${id}] [by: ${by.name}]`);
    if (userKey(config(), by) === ownerKey) return;
    const message = `Revoked the API key "${name}" of ${ownerName}.`;
    events.emit({ type: "admin-action", actor: by.name, action: "revoke-key", userName: ownerName, message });
  }

  /** Gives the keys of a user, if they have any, the rights that the user has just shown. */
  updateOwner(user: User): Promise<void> {
    return this.owners.keep(user);
  }

  /** For keys whose owners have gone. Those of another authority are left alone. */
  async endWhere(hasGone: (key: ApiKey) => boolean): Promise<void> {
    const authority = authorityOf(this.context.config());
    await this.end((await this.of()).filter((key) => key.authority === authority && hasGone(key)));
  }

  private async end(keys: ApiKey[]): Promise<void> {
    for (const { id, ownerName } of keys) {
      await this.keys.delete(storeKeyOf(id));
      this.recent.forget(id);
      this.context.log.info(`API key ended with its owner's account [user: ${ownerName}] [key: ${id}]`);
    }
  }

  private async current(id: string): Promise<{ key: ApiKey; owner: User } | undefined> {
    if (this.context.config().apiKeyMaxDays === 0) return undefined;
    const found = await this.recent.get(id);
    return found && found.key.expiresAt > clock.now() ? found : undefined;
  }

  private async load(id: string): Promise<{ key: ApiKey; owner: User } | undefined> {
    const key = await this.get(id);
    if (key?.authority !== authorityOf(this.context.config())) return undefined;
    const owner = await this.owners.get(key.ownerKey);
    return owner && { key, owner };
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
