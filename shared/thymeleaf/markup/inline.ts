import { type Place, TemplateError } from "../errors.ts";
import { type Attribute, countLines, type Element, keyOf, type Leaf } from "./tree.ts";

export type InlineMode = "html" | "text" | "javascript" | "css" | "none";

export const isInlineMode = (name: string): name is InlineMode => /^(?:html|text|javascript|css|none)$/.test(name);

/** `[[…]]`, or `[(…)]`, which is not escaped. */
export interface Inlined extends Place {
  kind: "inlined";
  expression: string;
  isEscaped: boolean;
}

/** `[# th:if="…"]…[/]` is read as a `th:block`. */
export type Block = Omit<Element, "children"> & { children: Piece[] };
export type Piece = Leaf | Inlined | Block;

const OPENING = /\[#([\w:-]*)((?:\s+[\w:-]+(?:\s*=\s*(?:"[^"]*"|'[^']*'))?)*)\s*(\/?)\]/y;
const CLOSING = /\[\/[\w:-]*\]/y;

/** Splits a text into what is inlined in it, and the rest. */
export function parseInline(leaf: Leaf, mode: InlineMode): Piece[] {
  const isCode = mode === "javascript" || mode === "css";
  const text = isCode ? leaf.text.replace(/\/\*\[-.*?-\]\*\/|\/\*\[\+(.*?)\+\]\*\//gs, "$1") : leaf.text;
  const roots: Piece[] = [];
  const open: Block[] = [];
  let [done, line] = [0, leaf.line];
  const add = (piece: Piece): unknown => (open.at(-1)?.children ?? roots).push(piece);
  const skipTo = (end: number): void => {
    line += countLines(text.slice(done, end));
    done = end;
  };
  const addText = (end: number): void => {
    if (end > done) add({ kind: "verbatim", template: leaf.template, line, text: text.slice(done, end) });
    skipTo(end);
  };
  for (let at = text.indexOf("["); at >= 0; at = text.indexOf("[", Math.max(at + 1, done))) {
    const match = (pattern: RegExp): RegExpExecArray | null => {
      pattern.lastIndex = at;
      return mode === "html" ? null : pattern.exec(text);
    };
    const opening = match(OPENING);
    const tag = opening ?? (open.length > 0 ? match(CLOSING) : null);
    const end = tag ? at + tag[0].length : endOfInlined(text, at);
    if (end < 0) continue;
    // In a comment, so that the template is valid code as it stands.
    const isNatural = isCode && at - 2 >= done && text.startsWith("/*", at - 2) && text.startsWith("*/", end);
    addText(isNatural ? at - 2 : at);
    const place = { template: leaf.template, line };
    if (opening) {
      const block = blockOf(opening, place);
      add(block);
      if (!block.isStandalone) open.push(block);
    } else if (tag) open.pop();
    else add({ kind: "inlined", ...place, expression: text.slice(at + 2, end - 2), isEscaped: text[at + 1] === "[" });
    if (!isNatural) skipTo(end);
    else skipTo(tag ? end + 2 : endOfDefault(text, end + 2));
  }
  addText(text.length);
  if (open[0]) throw new TemplateError("This [# …] is never closed. End it with [/].", open[0]);
  return roots;
}

function blockOf([, name = "", list = "", slash]: RegExpExecArray, place: Place): Block {
  const attributes = [...list.matchAll(/([\w:-]+)(?:\s*=\s*(["'])(.*?)\2)?/gs)].map(
    ([, name = "", quote = "", value = ""]): Attribute => ({
      ...place,
      name,
      key: keyOf(name),
      operator: "=",
      quote,
      value,
    }),
  );
  const spaces = [...attributes.map(() => " "), ""];
  const tags = { name, key: "th:block", ending: "", closingTag: "", isStandalone: slash === "/" };
  return { kind: "element", ...place, ...tags, attributes, spaces, children: [] };
}

/** Just past the `]]` or `)]` of what opens at `start`, or -1. */
function endOfInlined(text: string, start: number): number {
  const closing = { "[": "]]", "(": ")]" }[text.charAt(start + 1)];
  let quote = "";
  for (let at = start + 2; closing && at < text.length; at++) {
    const character = text.charAt(at);
    if (quote) {
      if (character === quote && text[at - 1] !== "\\") quote = "";
    } else if (character === '"' || character === "'") quote = character;
    else if (text.startsWith(closing, at)) return at + 2;
  }
  return -1;
}

/** Where the value ends that follows an inlined comment, and that the comment replaces. */
function endOfDefault(text: string, start: number): number {
  let [quote, depth] = ["", 0];
  for (let at = start; at < text.length; at++) {
    const character = text.charAt(at);
    if (quote) {
      if (character === quote && text[at - 1] !== "\\") quote = "";
    } else if (character === '"' || character === "'") quote = character;
    else if ("{[".includes(character)) depth++;
    else if (depth > 0) depth -= Number("}]".includes(character));
    else if ("\n;,)}]".includes(character) || text.startsWith("//", at) || text.startsWith("/*", at)) return at;
  }
  return text.length;
}
