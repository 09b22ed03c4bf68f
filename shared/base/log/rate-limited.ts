import { LRUCache } from "lru-cache";
import { MINUTE } from "../time.ts";
import type { Logger } from "./logger.ts";

const MAX_SUBJECTS = 100;

const warned = new WeakMap<Logger, LRUCache<string, true>>();

/** For what a client can cause at will: each subject is logged once a minute, and only so many subjects are. */
export function warnOccasionally(log: Logger, subject: string, message: string): void {
  const recent = warned.get(log) ?? new LRUCache<string, true>({ max: MAX_SUBJECTS, ttl: MINUTE });
  warned.set(log, recent);
  if (recent.has(subject)) return;
  recent.purgeStale();
  if (recent.size === MAX_SUBJECTS) return;
  recent.set(subject, true);
  log.warn(message);
}
