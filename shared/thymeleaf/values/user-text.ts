// Text that is pasted into an expression is read as code. A user's text goes in as a mark instead, which means
// something only within a literal, and is put back there after parsing.
import { Text } from "../../spel/java/text.ts";

/** Marks are made of noncharacters, which no text holds. `hidden` receives what they stand for. */
export function hideUserText(text: Text, hidden: Text[]): string {
  const mark = (piece: string): string => `\uFDD0${hidden.push(Text.of(piece, true)) - 1}\uFDD1`;
  return text.mapPieces((piece, fromUser) => (fromUser && piece ? mark(piece) : piece)).value;
}

export function restoreUserText(literal: string, hidden: readonly Text[]): Text {
  if (hidden.length === 0) return new Text(literal);
  const parts = literal.split(/\uFDD0(\d+)\uFDD1/);
  return Text.join(parts.map((part, index) => (index % 2 === 0 ? part : (hidden[Number(part)] ?? ""))));
}
