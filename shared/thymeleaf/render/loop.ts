import { mapEntry } from "../../spel/java/collections.ts";
import { Text } from "../../spel/java/text.ts";
import { Collection, JavaMap, JavaObject, type Value } from "../../spel/java/values.ts";
import type { Block, Piece } from "../markup/inline.ts";
import type { Element, MarkupNode } from "../markup/tree.ts";

/** Each copy of these gets the indentation of the first. */
const ON_OWN_LINE =
  /^(?:address|article|aside|audio|blockquote|canvas|dd|div|dl|dt|fieldset|figcaption|figure|footer|form|h[1-6]|header|hgroup|hr|li|main|nav|noscript|ol|option|output|p|pre|section|table|tbody|tr|td|th|tfoot|thead|ul|video)$/;

export function separatorOf(element: Element | Block, previous: MarkupNode | Piece | undefined): string {
  if (previous?.kind !== "text" || !ON_OWN_LINE.test(element.key)) return "";
  const before = previous.text.trimEnd();
  // What is inlined ends a text, as an element does.
  return !before || /[\])]\]$/.test(before.slice(-2)) ? previous.text.slice(before.length) : "";
}

/** A value that is no collection counts as a list of one. */
export function loopItems(value: Value): readonly Value[] {
  if (value instanceof Collection) return value.items;
  if (value instanceof JavaMap) return value.entries.map(mapEntry);
  return value === null ? [] : ((value instanceof JavaObject ? value.traits.items?.() : undefined) ?? [value]);
}

export function loopStatus(index: number, size: number, current: Value): JavaObject {
  const table = {
    "getIndex()": () => index,
    "getCount()": () => index + 1,
    "getSize()": () => size,
    "getCurrent()": () => current,
    "isEven()": () => index % 2 === 1,
    "isOdd()": () => index % 2 === 0,
    "isFirst()": () => index === 0,
    "isLast()": () => index === size - 1,
  };
  return new JavaObject("IterationStatus", table, { text: () => new Text(`{index = ${index}}`) });
}

/** The body of one turn of `[# th:each]`. If its tags stand on their own lines, they leave no blank lines between turns. */
export function blockBody(pieces: readonly Piece[], index: number, size: number): readonly Piece[] {
  const [first, last] = [pieces[0], pieces.at(-1)];
  const [opening, closing] = [/^[^\S\n]*\n/, /(?<=\n)[^\S\n]*$/];
  if (first?.kind !== "verbatim" || last?.kind !== "verbatim" || !opening.test(first.text) || !closing.test(last.text))
    return pieces;
  return pieces.map((piece) => {
    if (piece.kind !== "verbatim") return piece;
    const text = piece === last && index < size - 1 ? piece.text.replace(closing, "") : piece.text;
    return { ...piece, text: piece === first && index > 0 ? text.replace(opening, "") : text };
  });
}
