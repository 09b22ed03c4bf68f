import type { OutputPage, OutputPosition, Stream } from "../../backends/backend.ts";
import { gap, STREAMS } from "../../backends/output/pieces.ts";
import { clock } from "../../base/clock.ts";
import { describeError } from "../../base/errors.ts";
import { DAY, MINUTE, pause, SECOND } from "../../base/time.ts";
import { hasOwnContainer, type Instance } from "../../model/instance.ts";
import type { Collection } from "../../store/collection.ts";
import type { Store } from "../../store/store.ts";
import type { Lifecycle } from "../core/context.ts";
import { logArchiveOf, type Position } from "./log-archive.ts";

type Parts = Pick<Lifecycle, "store" | "backend" | "config">;

/** How far an instance's output has been archived. Stored. */
interface Bookmark extends Record<Stream, Position & { isMidLine?: boolean }> {
  /** All that an earlier release notes of `position`. */
  since?: string;
  position?: OutputPosition;
  at: number;
  hasGap?: boolean;
  /** The last copy has been made. */
  isClosed?: boolean;
}

/** `behind`: there is more to copy at once. `busy`: another call is at it. */
export type Progress = "done" | "behind" | "busy";

const UNREAD: Bookmark = { stdout: { bytes: 0, parts: 0 }, stderr: { bytes: 0, parts: 0 }, at: 0 };
/** What is held in memory, in characters, and so about the size of an object in S3. */
const BATCH_LENGTH = 4 * 2 ** 20;
const LEASE_MS = MINUTE;
/** After this a copy gives way to other containers. */
const TURN_MS = 15 * SECOND;
/** A stop waits no longer than this for the rest of the output, and for one write to the archive. */
const LAST_COPY_LIMIT_MS = 45 * SECOND;
const LAST_WRITE_LIMIT_MS = 10 * SECOND;

const bookmarks = (store: Store): Collection<Bookmark> =>
  store.collection<Bookmark>("log-bookmark", { expiresAt: ({ at }) => at + 90 * DAY });

/** ShinyProxy's name, in UTC. Its hours run from 1 to 24. */
function fileName({ appId, id, createdAt }: Instance, stream: Stream): string {
  const [, day, month, year, hour, minute, second] = new Date(createdAt).toUTCString().split(/[ :]/);
  const time = [day, month, year, hour === "00" ? "24" : hour, minute, second].join("_");
  return `${appId.replace(/[^\p{L}\p{N}_.-]/gu, "_")}_${id}_${time}_${stream}.log`;
}

const positionOf = ({ since, position }: Bookmark): OutputPosition =>
  position && position.since === since ? position : { since };

/** Joins the back end's pages. What was read before a failure is not thrown away with it. */
async function* unreadBatches(
  { backend }: Parts,
  instance: Instance,
  from: OutputPosition,
): AsyncGenerator<OutputPage> {
  let batch: OutputPage | undefined;
  let length = 0;
  try {
    for await (const { pieces, next } of backend.readOutput?.(instance.container ?? instance, from) ?? []) {
      batch = { pieces: batch?.pieces.concat(pieces) ?? pieces, next };
      length += pieces.reduce((sum, { text }) => sum + text.length + 100, 0);
      if (length < BATCH_LENGTH) continue;
      const full = batch;
      [batch, length] = [undefined, 0];
      yield full;
    }
  } catch (error) {
    if (batch) yield batch;
    throw error;
  }
  if (batch) yield batch;
}

/** Writes a batch that follows the bookmark, and moves that on. Undefined if another call has the lease or came first. */
async function commit(
  { store, config }: Parts,
  instance: Instance,
  bookmark: Bookmark,
  { pieces, next: position }: OutputPage,
): Promise<Bookmark | undefined> {
  const lease = { name: `archive ${instance.id}`, durationMs: LEASE_MS, heldBy: "call" } as const;
  const held = await store.leases.hold(lease, async () => {
    if (((await bookmarks(store).get([instance.id])) ?? UNREAD).at !== bookmark.at) return undefined;
    const append = await logArchiveOf(config(), config().containerLogPath ?? "");
    const next = { ...bookmark, since: position.since, position, at: Math.max(clock.now(), bookmark.at + 1) };
    for (const stream of STREAMS) {
      const own = pieces.filter((piece) => piece.stream === stream && piece.text);
      if (own.length === 0) continue;
      let { isMidLine } = next[stream];
      const texts = own.map(({ text, isGap }) => {
        const start = isGap && isMidLine ? "\n" : "";
        isMidLine = !text.endsWith("\n");
        return start + text;
      });
      const hasGap = own.some(({ isGap }) => isGap);
      next[stream] = { ...(await append(fileName(instance, stream), texts.join(""), next[stream], hasGap)), isMidLine };
      next.hasGap ||= hasGap;
    }
    await bookmarks(store).put([instance.id], next);
    return next;
  });
  return held?.result;
}

const bookmarkOf = async ({ store }: Parts, { id }: Instance): Promise<Bookmark> =>
  (await bookmarks(store).get([id])) ?? UNREAD;

/** Archives what the container has written since last time, a batch at a time, until `isOver` after one. */
async function copy(parts: Parts, instance: Instance, write: typeof commit, isOver: () => boolean): Promise<Progress> {
  let bookmark: Bookmark | undefined = await bookmarkOf(parts, instance);
  if (bookmark.isClosed) return "done";
  for await (const batch of unreadBatches(parts, instance, positionOf(bookmark))) {
    bookmark = await write(parts, instance, bookmark, batch);
    if (!bookmark) return "busy";
    await parts.backend.releaseOutput?.(instance.container ?? instance, batch.next);
    if (isOver()) return "behind";
  }
  return "done";
}

/** One turn at archiving a running container. Whatever takes more than a batch is a flood, which needs the next soon. */
export async function archiveOutput(parts: Parts, instance: Instance): Promise<Progress> {
  if (!parts.config().containerLogPath) return "done";
  const until = clock.now() + TURN_MS;
  let batches = 0;
  const progress = await copy(parts, instance, commit, () => {
    batches++;
    return clock.now() > until;
  });
  return progress === "done" && batches > 1 ? "behind" : progress;
}

async function within<T>(ms: number, work: Promise<T>): Promise<T> {
  const over = new AbortController();
  const giveUp = pause(ms, over.signal).then(() => Promise.reject(new Error("It took too long.")));
  return Promise.race([work, giveUp]).finally(() => over.abort());
}

/** Ends the archive, with a note if `failure` cut it short. True if this call finds it to have a gap. */
async function close(parts: Parts, instance: Instance, failure: unknown): Promise<boolean> {
  const what = `The rest of the output may be missing: the last copy failed. ${describeError(failure)}`;
  for (const until = clock.now() + LAST_WRITE_LIMIT_MS; clock.now() < until; await pause(200)) {
    const bookmark = await bookmarkOf(parts, instance);
    const streams = STREAMS.filter((stream) => stream === "stdout" || bookmark[stream].parts > 0);
    const page = { pieces: failure ? streams.map((stream) => gap(stream, what)) : [], next: positionOf(bookmark) };
    if (bookmark.isClosed) return false;
    if (await commit(parts, instance, { ...bookmark, isClosed: true }, page)) return bookmark.hasGap === true;
  }
  return false;
}

/** For just before a container is removed. An archive that is out of reach does not keep the container alive. */
export async function archiveLastOutput(lifecycle: Lifecycle, instance: Instance): Promise<void> {
  if (!lifecycle.config().containerLogPath || !hasOwnContainer(instance)) return;
  const log = lifecycle.log.about(instance);
  let isOver = false;
  const write: typeof commit = async (...args) => (isOver ? undefined : within(LAST_WRITE_LIMIT_MS, commit(...args)));
  const copyAll = async (): Promise<void> => {
    while (!isOver && (await copy(lifecycle, instance, write, () => isOver)) !== "done") await pause(200);
  };
  const failure = await within(LAST_COPY_LIMIT_MS, copyAll()).catch((error: unknown) => error);
  isOver = true;
  if (failure) log.warn("Could not archive the container's last output to container-log-path", failure);
  const hasGap = await within(LAST_WRITE_LIMIT_MS, close(lifecycle, instance, failure)).catch((error) =>
    log.warn("Could not mark the end of the container's output in container-log-path", error),
  );
  if (failure || hasGap) lifecycle.events.emit({ type: "output-not-archived", instanceId: instance.id });
}
