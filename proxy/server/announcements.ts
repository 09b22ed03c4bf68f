import { SECOND } from "../../shared/base/time.ts";
import type { ServerLifecycle } from "../../shared/lifecycle/core/context.ts";

const POLL_MS = 2 * SECOND;

/** Keeps this replica's copy of the announcements current. While the store is out, the last copy stays in force. */
export function followAnnouncements({ background, store }: ServerLifecycle): void {
  const { announcements } = store;
  // Without other replicas, only this process changes them.
  const read = (): Promise<unknown> => (store.shared ? announcements.read() : announcements.ensureRead());
  void background.run("read-announcements", read);
  background.repeat("read-announcements", () => POLL_MS, read);
}
