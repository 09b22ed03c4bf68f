import type { OutputPiece, Stream } from "../backend.ts";

export const STREAMS: Stream[] = ["stdout", "stderr"];

/** The line that stands where output is missing. */
export function gap(stream: Stream, what: string): OutputPiece {
  return { stream, text: `[berth] ${what}\n`, isGap: true };
}
