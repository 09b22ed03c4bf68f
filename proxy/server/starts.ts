import { activate } from "../../shared/lifecycle/activate.ts";
import { withPatience } from "../../shared/store/patience.ts";
import { SECOND } from "../../shared/time.ts";
import type { Services } from "./services.ts";

const FOLLOW_MARK_MS = 3 * SECOND;

/** Waits for this replica's starts, and takes over those whose replica has gone. */
export function followStarts(services: Services): void {
  const { background, store, events } = services;
  const follow = (id: string): void =>
    void background.run(`follow the start of ${id}`, async () => {
      const mark = (): Promise<void> => background.run(`mark the start of ${id}`, () => store.starts.follow(id));
      const marking = setInterval(mark, FOLLOW_MARK_MS);
      const marked = mark();
      try {
        await withPatience(services.log, () => activate(services, id, background.signal), background.signal);
      } finally {
        clearInterval(marking);
        await marked;
      }
      if (!background.signal.aborted) await store.starts.remove(id);
    });
  const takeOver = async (): Promise<void> => {
    const patienceMs = store.shared ? 2.5 * FOLLOW_MARK_MS : 0;
    for (const id of await store.starts.unfollowedSince(Date.now() - patienceMs)) follow(id);
  };
  events.on((event) => {
    if (event.type === "requested") follow(event.instance.id);
  });
  void background.run("take over starts", takeOver);
  background.repeat("take over starts", () => 2 * SECOND, takeOver);
}
