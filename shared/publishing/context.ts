import { randomUUID } from "node:crypto";
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import type { ServerLifecycle } from "../lifecycle/core/context.ts";
import type { PublishedApp } from "../model/published.ts";
import type { User } from "../model/user.ts";
import type { FileStore } from "./files/file-store.ts";

export interface Publishing extends ServerLifecycle {
  files(): Promise<FileStore>;
  /** A folder of this server's own, for what can be made again. */
  cacheDir: string;
}

/** Who asks. */
export interface Actor {
  user: User;
  address?: string;
}

/** `message` must hold no variable's value. */
export function audit(
  { events }: Pick<Publishing, "events">,
  actor: Actor | string,
  { id, owner }: PublishedApp,
  action: string,
  message: string,
): void {
  const by = typeof actor === "string" ? { actor } : { actor: actor.user.name, address: actor.address };
  events.emit({ type: "publishing", ...by, action, message, appId: id, userName: owner });
}

export const uploadsIn = (cacheDir: string): string => join(cacheDir, "uploads");

/** Gives `work` an empty folder, and removes it afterwards. */
export async function withScratch<T>({ cacheDir }: Publishing, work: (folder: string) => Promise<T>): Promise<T> {
  const folder = join(uploadsIn(cacheDir), randomUUID());
  await mkdir(folder, { recursive: true, mode: 0o700 });
  return work(folder).finally(() => rm(folder, { recursive: true, force: true }));
}
