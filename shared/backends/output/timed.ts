// Follows output that can only be asked for by time, from a source that drops its oldest part without a word.
import type { OutputPage, OutputPiece, OutputPosition, Stream } from "../backend.ts";
import { gap, STREAMS } from "./pieces.ts";

export interface TimedPiece extends OutputPiece {
  /** RFC 3339 in UTC with nine decimals. The parts of a long line share one. */
  time: string;
}

/** The time to ask from. It overlaps with what has been read, which shows whether the source still has that. */
export function overlapFrom({ since, streams = {} }: OutputPosition): string | undefined {
  const unfinished = Object.values(streams).flatMap(({ time, isMidLine }) => (isMidLine ? time : []));
  return since && [since, ...unfinished].sort()[0];
}

/** Where a stream was left, and how many characters of that time have come by again. */
interface Mark {
  time: string;
  length: number;
  seen: number;
}

function marksOf({ since = "", streams }: OutputPosition): Map<Stream, Mark> {
  // Streams are stamped apart, and stored slightly out of order. An earlier release noted one time for both.
  const markOf = (stream: Stream) => (streams ? streams[stream] : { time: since, length: Infinity });
  const marks = new Map<Stream, Mark>();
  for (const stream of STREAMS) {
    const mark = markOf(stream);
    if (mark) marks.set(stream, { ...mark, seen: 0 });
  }
  return marks;
}

/** The source has dropped the start of a long line, so there is no telling which part of it is new. */
const isCut = ({ length, seen }: Mark): boolean => seen > 0 && seen < length && length < Infinity;

/** What is new in `source`, which starts no later than `overlapFrom(from)`. No source means that the output is gone. */
export async function* newPages(
  source: AsyncIterable<TimedPiece[]> | undefined,
  from: OutputPosition,
): AsyncGenerator<OutputPage> {
  const streams = { ...from.streams };
  const marks = marksOf(from);
  let { since = "" } = from;
  let isJoined = !since || from.isAfterGap === true;
  const missing = (stream: Stream): OutputPiece =>
    gap(stream, `Output after ${from.since} may be missing here: the back end no longer has it.`);
  const allMissing = STREAMS.filter((stream) => stream === "stdout" || from.streams?.[stream]).map(missing);

  for await (const batch of source ?? []) {
    const pieces: OutputPiece[] = [];
    for (const { stream, time, text: whole } of batch) {
      if (!isJoined && time > since) pieces.push(...allMissing);
      isJoined = true;
      const mark = marks.get(stream);
      if (mark && time < mark.time) continue;
      const old = mark?.time === time ? Math.min(mark.length - mark.seen, whole.length) : 0;
      if (mark) mark.seen += old;
      if (old === whole.length) continue;
      if (mark && isCut(mark)) pieces.push(missing(stream));
      // Past the mark all is new, even if the clock was set back.
      marks.delete(stream);

      const [text, last, previous] = [whole.slice(old), streams[stream], pieces.at(-1)];
      const length = (last?.time === time ? last.length : 0) + text.length;
      streams[stream] = { time, length, isMidLine: !text.endsWith("\n") };
      if (time > since) since = time;
      if (previous?.stream === stream && !previous.isGap) previous.text += text;
      else pieces.push({ stream, text });
    }
    if (pieces.length > 0) yield { pieces, next: { since, streams: { ...streams } } };
  }

  if (!isJoined) yield { pieces: allMissing, next: { ...from, isAfterGap: true } };
  for (const [stream, mark] of marks) {
    if (!isCut(mark) || !streams[stream]?.isMidLine) continue;
    streams[stream] = { time: mark.time, length: mark.seen, isMidLine: true };
    yield { pieces: [missing(stream)], next: { since, streams: { ...streams } } };
  }
}
