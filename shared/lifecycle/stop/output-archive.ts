import type { LogLine } from "../../backends/backend.ts";
import { clock } from "../../base/clock.ts";
import { DAY, MINUTE, pause, SECOND } from "../../base/time.ts";
import { hasOwnContainer, type Instance } from "../../model/instance.ts";
import type { Collection } from "../../store/collection.ts";
import type { Store } from "../../store/store.ts";
import type { Lifecycle } from "../core/context.ts";
import type { Position } from "./log-archive.ts";
import { logArchiveOf } from "./log-archive.ts";

type Stream = LogLine["stream"];

/** How far an instance's output has been archived. Stored. */
interface Bookmark extends Record<Stream, Position> {
  since?: string;
  at: number;
}

const STREAMS: Stream[] = ["stdout", "stderr"];
const START: Position = { bytes: 0, parts: 0 };
const LEASE_MS = MINUTE;
/** A stop waits for the archive no longer than this. */
const LAST_COPY_LIMIT_MS = 10 * SECOND;

const bookmarks = (store: Store): Collection<Bookmark> =>
  store.collection<Bookmark>("log-bookmark", { expiresAt: ({ at }) => at + 90 * DAY });

/** ShinyProxy's name, in UTC. Its hours run from 1 to 24. */
function fileName({ appId, id, createdAt }: Instance, stream: Stream): string {
  const [, day, month, year, hour, minute, second] = new Date(createdAt).toUTCString().split(/[ :]/);
  const time = [day, month, year, hour === "00" ? "24" : hour, minute, second].join("_");
  return `${appId.replace(/[^\p{L}\p{N}_.-]/gu, "_")}_${id}_${time}_${stream}.log`;
}

/** Archives what the container has written since last time. False when another process is doing so. */
export async function archiveOutput(
  { store, backend, config }: Pick<Lifecycle, "store" | "backend" | "config">,
  instance: Instance,
): Promise<boolean> {
  const { id, container = { id } } = instance;
  const path = config().containerLogPath;
  if (!path) return true;
  const unread = async (since?: string): Promise<LogLine[]> => (await backend.readLogs?.(container, { since })) ?? [];
  const bookmark = await bookmarks(store).get([id]);
  let lines = await unread(bookmark?.since);
  if (lines.length === 0) return true;

  const lease = { name: `archive ${id}`, durationMs: LEASE_MS, heldBy: "call" } as const;
  const held = await store.leases.hold(lease, async () => {
    const next = (await bookmarks(store).get([id])) ?? { stdout: START, stderr: START, at: 0 };
    if (next.since !== bookmark?.since) lines = await unread(next.since);
    const append = await logArchiveOf(config(), path);
    for (const stream of STREAMS) {
      const text = lines.flatMap((line) => (line.stream === stream ? `${line.text}\n` : [])).join("");
      if (!text) continue;
      const { bytes, parts } = next[stream];
      await append(fileName(instance, stream), text, { bytes, parts });
      next[stream] = { bytes: bytes + Buffer.byteLength(text), parts: parts + 1 };
    }
    await bookmarks(store).put([id], { ...next, since: lines.at(-1)?.time ?? next.since, at: clock.now() });
  });
  return held !== undefined;
}

/** For just before a container is removed. An archive that is out of reach does not keep the container alive. */
export async function archiveLastOutput(lifecycle: Lifecycle, instance: Instance): Promise<void> {
  if (!lifecycle.config().containerLogPath || !hasOwnContainer(instance)) return;
  const over = new AbortController();
  const copy = async (): Promise<void> => {
    while (!over.signal.aborted && !(await archiveOutput(lifecycle, instance))) await pause(200, over.signal);
  };
  const giveUp = async (): Promise<void> => {
    await pause(LAST_COPY_LIMIT_MS, over.signal);
    throw new Error("It took too long.");
  };
  try {
    await Promise.race([copy(), giveUp()]);
  } catch (error) {
    lifecycle.log.about(instance).warn("Could not archive the container's last output to container-log-path", error);
    lifecycle.events.emit({ type: "output-not-archived", instanceId: instance.id });
  } finally {
    over.abort();
  }
}
