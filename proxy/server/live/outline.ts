// A configuration can change while no server runs. The store keeps enough of the last one to say what changed.

import { readFileSync } from "node:fs";
import { packagePath } from "../../../shared/base/package-path.ts";
import type { Sealed } from "../../../shared/base/sealer.ts";
import { describeOutlines, type Outline, outlineOf } from "../../../shared/config/describe-change.ts";
import type { ServerLifecycle } from "../../../shared/lifecycle/core/context.ts";
import { MAX_DATA_BYTES } from "../../../shared/store/table.ts";

const KEY = ["outline"] as const;

/** Sealed, since the digest of a weak password could be guessed at. */
interface Kept {
  revision: string;
  release: string;
  outline?: Sealed<Outline>;
}

type Parts = Pick<ServerLifecycle, "store" | "events" | "config" | "background">;

/** Undefined when the store has the configuration in force already. */
async function keep({ store, config }: Parts): Promise<{ before?: Kept; now: Kept } | undefined> {
  const inForce = config();
  const kept = store.collection<Kept>("config-event");
  const before = await kept.get(KEY);
  const release = String(JSON.parse(readFileSync(packagePath("package.json"), "utf8")).version);
  if (before?.revision === inForce.revision && before.release === release) return undefined;
  const outline = store.sealer.seal(await outlineOf(inForce));
  const now = {
    revision: inForce.revision,
    release,
    outline: outline.length < MAX_DATA_BYTES - 1000 ? outline : undefined,
  };
  if (config() === inForce) await kept.put(KEY, now);
  return { before, now };
}

async function announceAtStart(parts: Parts): Promise<void> {
  const { store, events } = parts;
  const { before, now } = (await keep(parts)) ?? {};
  if (!before || !now || before.revision === now.revision) return;
  const [earlier, later] = [before, now].map(({ outline }) => store.sealer.tryOpen(outline));
  // Another release has other defaults, so its digests differ where nothing was edited.
  const changes = earlier && later && describeOutlines(earlier, later, before.release === now.release);
  const message = ["Berth started with another configuration.", changes].filter(Boolean).join(" ");
  events.emit({ type: "config-changed", revision: now.revision, previousRevision: before.revision, message });
}

export function recordChangesAcrossRestarts(parts: Parts): void {
  const started = parts.background.runFor("watch-config", "across a restart", () => announceAtStart(parts));
  parts.events.on(async ({ type }) => {
    if (type === "config-changed") await started.then(() => keep(parts));
  });
}
