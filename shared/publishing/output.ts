// What a version's deploy has printed. One item holds its last lines, so that any replica can add to it and read it.
import { clock } from "../base/clock.ts";
import { pause } from "../base/time.ts";
import { isPending, type PublishedApp, type Version, versionOf } from "../model/published.ts";
import type { Collection } from "../store/collection.ts";
import type { Key } from "../store/keys.ts";
import type { Store } from "../store/store.ts";

interface Output {
  /** How many lines came before `lines`, and are no longer kept. */
  dropped: number;
  lines: string[];
  /** How many lines have come from the job that sent the last ones. */
  sender?: { jobId: string; count: number };
}

const MAX_BYTES = 192 * 1024;
const MAX_LINE_LENGTH = 2000;
const NONE: Output = { dropped: 0, lines: [] };

const outputs = (store: Store): Collection<Output> => store.collection("publish-output");
const keyOf = ({ guid }: Pick<PublishedApp, "guid">, version: number): Key => [guid, String(version)];

/** It is shown in terminals, where an escape sequence is not text. */
function plain(line: string): string {
  const shown =
    line
      .slice(0, 4 * MAX_LINE_LENGTH)
      .replace(/\r+$/, "")
      .split("\r")
      .at(-1) ?? "";
  return shown.replace(/\p{Cc}\[[\d;?]*[a-zA-Z]|[^\P{Cc}\t]/gu, "").slice(0, MAX_LINE_LENGTH);
}

function trimmed({ dropped, lines, sender }: Output): Output {
  let [first, bytes] = [lines.length, 0];
  for (; first > 0; first--) {
    bytes += Buffer.byteLength(JSON.stringify(lines[first - 1])) + 1;
    if (bytes > MAX_BYTES) break;
  }
  return { dropped: dropped + first, lines: lines.slice(first), sender };
}

/** A job says how many lines it has sent `before`, so that lines that it sends again are kept once. */
export async function addOutput(
  store: Store,
  app: Pick<PublishedApp, "guid">,
  version: number,
  lines: string[],
  from?: { jobId: string; before: number },
): Promise<void> {
  await outputs(store).update(keyOf(app, version), (output = NONE) => {
    const known = from && output.sender?.jobId === from.jobId ? Math.max(output.sender.count - from.before, 0) : 0;
    const fresh = lines.slice(known).flatMap((line) => line.split("\n"));
    if (fresh.length === 0) return undefined;
    const sender = from ? { jobId: from.jobId, count: from.before + lines.length } : output.sender;
    return trimmed({ dropped: output.dropped, lines: [...output.lines, ...fresh.map(plain)], sender });
  });
}

export const hasOutputOf = async (store: Store, app: PublishedApp, version: number, jobId: string): Promise<boolean> =>
  (await outputs(store).get(keyOf(app, version)))?.sender?.jobId === jobId;

export const forgetOutput = (store: Store, app: Pick<PublishedApp, "guid">, version: number): Promise<void> =>
  outputs(store).delete(keyOf(app, version));

export interface Progress {
  /** As they are now. Undefined once they are deleted. */
  app?: PublishedApp;
  version?: Version;
  lines: string[];
  /** The `from` of the next call. */
  next: number;
  /** Nothing more will come, unless the version is deployed again. */
  isFinished: boolean;
}

/** The lines from number `from` on. While there are none and the deploy goes on, it waits up to `waitMs`. */
export async function readProgress(
  store: Store,
  { id, guid }: PublishedApp,
  number: number,
  { from = 0, waitMs = 0, signal }: { from?: number; waitMs?: number; signal?: AbortSignal } = {},
): Promise<Progress> {
  const deadline = clock.now() + waitMs;
  for (;;) {
    // In this order: a deploy's last lines are written before its end is.
    const stored = await store.published.get(id);
    const app = stored?.guid === guid ? stored : undefined;
    const version = app && versionOf(app, number);
    const { dropped, lines } = (await outputs(store).get(keyOf({ guid }, number))) ?? NONE;
    const isFinished = !version || !isPending(version);
    const next = dropped + lines.length;
    if (isFinished || next > from || clock.now() >= deadline || signal?.aborted) {
      const gap = from < dropped ? [`[${dropped - from} earlier lines are no longer kept]`] : [];
      return { app, version, lines: [...gap, ...lines.slice(Math.max(from - dropped, 0))], next, isFinished };
    }
    await pause(store.shared ? 250 : 50, signal);
  }
}
