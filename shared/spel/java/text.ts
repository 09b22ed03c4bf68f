import { checkTextLength, spend } from "../limits.ts";

type Span = readonly [start: number, end: number];

/** A string that remembers which of its pieces came from the user. */
export class Text {
  readonly value: string;
  /** In order. An empty span marks where a user's text was empty or was taken out. */
  readonly userSpans: readonly Span[];
  /** Set on a list item that exists only because a user's text held the list's separator. */
  readonly smuggled: boolean;

  constructor(value: string, userSpans: readonly Span[] = [], smuggled = false) {
    checkTextLength(value.length);
    spend(1 + userSpans.length + (value.length >> 6));
    this.value = value;
    this.userSpans = userSpans;
    this.smuggled = smuggled;
  }

  static of(value: string, fromUser: boolean): Text {
    return new Text(value, fromUser ? [[0, value.length]] : []);
  }

  /** Plain strings count as the operator's. */
  static join(parts: readonly (Text | string)[], separator: Text | string = ""): Text {
    const spans: Span[] = [];
    let value = "";
    let smuggled = false;
    for (const part of parts.flatMap((each, index) => (index > 0 ? [separator, each] : [each]))) {
      const text = typeof part === "string" ? new Text(part) : part;
      spend(1 + text.userSpans.length);
      for (const [start, end] of text.userSpans) spans.push([value.length + start, value.length + end]);
      value += text.value;
      smuggled ||= text.smuggled;
      checkTextLength(value.length);
    }
    return new Text(value, spans, smuggled);
  }

  get length(): number {
    return this.value.length;
  }

  get fromUser(): boolean {
    return this.userSpans.length > 0;
  }

  get userPieces(): string[] {
    return this.userSpans.map(([start, end]) => this.value.slice(start, end));
  }

  slice(from: number, to = this.length): Text {
    spend(this.userSpans.length >> 3);
    const spans = this.userSpans
      .filter(([start, end]) => (start === end || from === to ? start <= to && end >= from : start < to && end > from))
      .map(([start, end]): Span => [Math.max(start, from) - from, Math.min(end, to) - from]);
    return new Text(this.value.slice(from, to), spans, this.smuggled);
  }

  /** Rewrites the operator's pieces and the user's separately, so that each keeps its origin. */
  mapPieces(rewrite: (piece: string, fromUser: boolean) => string): Text {
    const pieces: Text[] = [];
    let from = 0;
    for (const [start, end] of this.userSpans) {
      pieces.push(new Text(rewrite(this.value.slice(from, start), false)));
      pieces.push(Text.of(rewrite(this.value.slice(start, end), true), true));
      from = end;
    }
    const joined = Text.join([...pieces, rewrite(this.value.slice(from), false)]);
    return new Text(joined.value, joined.userSpans, this.smuggled);
  }

  /** Java's `trim`, which takes off control characters and spaces only. */
  trim(): Text {
    return this.strip((character) => character <= " ");
  }

  strip(isSpace: (character: string) => boolean, side: "start" | "end" | "both" = "both"): Text {
    let [from, to] = [0, this.length];
    while (side !== "end" && from < to && isSpace(this.value.charAt(from))) from++;
    while (side !== "start" && from < to && isSpace(this.value.charAt(to - 1))) to--;
    spend(from + this.length - to);
    const kept = this.slice(from, to);
    const lostStart = from > 0 && this.slice(0, from).fromUser;
    const lostEnd = to < this.length && this.slice(to).fromUser;
    return Text.join([Text.of("", lostStart), kept, Text.of("", lostEnd)]);
  }
}
