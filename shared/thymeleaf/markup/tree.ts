import type { Place } from "../errors.ts";

export interface Attribute extends Place {
  /** As written. */
  name: string;
  /** In lower case, with `data-th-text` as `th:text`. */
  key: string;
  /** The equals sign with the space around it. Empty if there is no value. */
  operator: string;
  quote: string;
  /** As written, so still escaped. */
  value: string;
}

export interface Element extends Place {
  kind: "element";
  name: string;
  /** In lower case, with `th-block` as `th:block`. */
  key: string;
  attributes: readonly Attribute[];
  /** What stands before each attribute, and after the last. */
  spaces: readonly string[];
  /** `>` or `/>`. */
  ending: string;
  /** Set on `<br>` and `<a/>`, which have neither a body nor a closing tag. */
  isStandalone: boolean;
  children: MarkupNode[];
  /** Empty if the element is never closed. */
  closingTag: string;
}

/** A comment includes CDATA. Verbatim is a doctype, a processing instruction, or a closing tag that closes nothing. */
export interface Leaf extends Place {
  kind: "text" | "comment" | "verbatim";
  text: string;
}

export type MarkupNode = Element | Leaf;

export function keyOf(name: string): string {
  return name.toLowerCase().replace(/^data-(th|sec)-|^(th)-(?=block$)/, "$1$2:");
}

export const findAttribute = (element: Element, key: string): Attribute | undefined =>
  element.attributes.find((attribute) => attribute.key === key);

export const countLines = (text: string): number => text.split("\n").length - 1;
