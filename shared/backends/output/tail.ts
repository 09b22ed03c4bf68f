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
