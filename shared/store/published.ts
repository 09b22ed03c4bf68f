import { clock } from "../base/clock.ts";
import { isPublishedId, type PublishedApp } from "../model/published.ts";
import type { Collection } from "./collection.ts";
import type { Invalidations } from "./invalidations.ts";

/** Two ids that differ only in case would be one app to a reader. */
const keyOf = (id: string): string => id.toLowerCase();

const DELETED = "";

/** The published apps. A server keeps a copy of them all, so that finding one costs no store call. */
export class PublishedApps {
  private readonly copies = new Map<string, PublishedApp>();
  /** When each was last learnt of on its own, counted in `changes`. A slower read of all must not undo that. */
  private readonly learntAt = new Map<string, number>();
  private readonly listeners = new Set<(id: string) => void>();
  private firstRead: Promise<void> | undefined;
  /** Rises whenever the copy changes. */
  changes = 0;

  constructor(
    private readonly apps: Collection<PublishedApp>,
    /** From a guid or a serial number to the id. */
    private readonly aliases: Collection<string>,
    private readonly invalidations: Invalidations,
  ) {}

  known(id: string): PublishedApp | undefined {
    return this.copies.get(keyOf(id));
  }

  allKnown(): PublishedApp[] {
    return [...this.copies.values()];
  }

  /** Tells of each change of the copy, made here or learnt of. Returns the function that stops it. */
  onChange(listener: (id: string) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** As it is stored now. */
  async get(id: string): Promise<PublishedApp | undefined> {
    if (!isPublishedId(id)) return undefined;
    const before = this.changes;
    const app = await this.apps.get([keyOf(id)]);
    this.learn(keyOf(id), app, before);
    return app;
  }

  async getByAlias(alias: string): Promise<PublishedApp | undefined> {
    const id = alias && (await this.aliases.get([alias.toLowerCase()]));
    const app = id ? await this.get(id) : undefined;
    return app && [app.guid, String(app.serial)].includes(alias.toLowerCase()) ? app : undefined;
  }

  /** False when the alias is another app's. */
  addAlias(alias: string | number, id: string): Promise<boolean> {
    return this.aliases.create([String(alias)], id);
  }

  /** False when the id is taken. */
  async create(app: PublishedApp): Promise<boolean> {
    if (!(await this.apps.create([keyOf(app.id)], app))) return false;
    await this.announce(app.id, app);
    return true;
  }

  /** Writes what `change` makes of the app, if it is still that one. `change` may run again, and may throw. */
  async update(
    { id, guid }: Pick<PublishedApp, "id" | "guid">,
    change: (app: PublishedApp) => PublishedApp | undefined,
  ): Promise<PublishedApp | undefined> {
    const app = await this.apps.update([keyOf(id)], (current) => {
      const next = current?.guid === guid ? change(current) : undefined;
      return next && { ...next, revision: next.revision + 1, updatedAt: clock.now() };
    });
    if (app) await this.announce(id, app);
    return app;
  }

  async delete({ id, guid, serial }: PublishedApp): Promise<void> {
    for (;;) {
      const entry = await this.apps.entry([keyOf(id)]);
      if (entry?.value.guid !== guid) break;
      await this.apps.deleteUnchanged(entry);
    }
    await this.announce(id, undefined);
    await Promise.all([this.aliases.put([guid], DELETED), this.aliases.delete([String(serial)])]);
  }

  /** False also for an app that this store has never known, as one that was restored or emptied has not. */
  async wasDeleted(guid: string): Promise<boolean> {
    return (await this.aliases.get([guid])) === DELETED;
  }

  ensureRead(): Promise<void> {
    this.firstRead ??= this.readAll().catch((error) => {
      this.firstRead = undefined;
      throw error;
    });
    return this.firstRead;
  }

  async readAll(): Promise<void> {
    const before = this.changes;
    const stored = new Map((await this.apps.all()).map(({ key, value }) => [key[0], value]));
    for (const key of new Set([...stored.keys(), ...this.copies.keys()])) this.learn(key, stored.get(key), before);
  }

  private async announce(id: string, app: PublishedApp | undefined): Promise<void> {
    this.learn(keyOf(id), app, this.changes);
    // If it is lost, the next read of all makes up for it.
    await this.invalidations.publish("published-app", id).catch(() => {});
  }

  /** `asOf` is what `changes` was before the read began. */
  private learn(key: string, app: PublishedApp | undefined, asOf: number): void {
    const known = this.copies.get(key);
    const isSame = app !== undefined && known?.guid === app.guid;
    const isNews = isSame ? app.revision > known.revision : app !== known && (this.learntAt.get(key) ?? 0) <= asOf;
    if (!isNews) return;
    if (app) this.copies.set(key, app);
    else this.copies.delete(key);
    this.learntAt.set(key, ++this.changes);
    for (const listener of this.listeners) listener(app?.id ?? known?.id ?? key);
  }
}
