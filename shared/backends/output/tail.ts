import type { OutputPiece, Stream } from "../backend.ts";

const MAX_LINE_LENGTH = 16_384;

interface Line {
  text: string;
  cut: number;
}

/** The last lines of any amount of output, each of a bounded length. */
export async function tailOf(pages: AsyncIterable<OutputPiece[]>, count: number): Promise<string[]> {
  let lines: Line[] = [];
  const unfinished: Partial<Record<Stream, Line>> = {};
  const add = (stream: Stream, text: string): Line => {
    const line = unfinished[stream] ?? { text: "", cut: 0 };
    if (!unfinished[stream]) lines.push(line);
    const room = MAX_LINE_LENGTH - line.text.length;
    line.text += text.slice(0, room);
    line.cut += Math.max(0, text.length - room);
    unfinished[stream] = undefined;
    return line;
  };
  for await (const pieces of pages) {
    for (const { stream, text, isGap } of pieces) {
      const texts = text.split("\n");
      const rest = texts.pop();
      if (isGap || texts.length > count) unfinished[stream] = undefined;
      for (const one of texts.slice(Math.max(0, texts.length - count))) add(stream, one);
      if (rest) unfinished[stream] = add(stream, rest);
    }
    lines = lines.slice(Math.max(0, lines.length - count));
  }
  return lines.map(({ text, cut }) => (cut ? `${text} [berth] ${cut} more characters` : text.replace(/\r$/, "")));
}

/** Docker and the kubelet store a line in parts of 16 KB, which is at least this many characters. */
const SHORTEST_PART = 4096;
const MORE_PARTS = 256;

/** For a source that counts parts when it is asked for its last lines, and so would begin within a long one. */
export async function tailOfParts(
  lastParts: (count: number) => Promise<AsyncIterable<OutputPiece[]> | undefined>,
  count: number,
): Promise<string[]> {
  const linesIn = async (parts: number): Promise<string[]> => {
    const pages = await lastParts(parts);
    return pages ? tailOf(pages, count + 1) : [];
  };
  const first = await linesIn(count + 1);
  const isShort = first.length <= count && first.some(({ length }) => length >= SHORTEST_PART);
  const lines = isShort ? await linesIn(3 * count + MORE_PARTS) : first;
  return lines.slice(Math.max(0, lines.length - count));
}
