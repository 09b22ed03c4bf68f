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

const OPENING = /\[#(?!\])([\w:-]*)((?:\s+[\w:-]+(?:\s*=\s*(?:"[^"]*"|'[^']*'))?)*)\s*(\/?)\]/y;
/** A comment, a string, or a pattern. A slash starts one only after `(`, `=` or a comma. */
const LITERAL =
  /\/\*.*?\*\/|\/\/[^\n]*|(["'])(?:\\.|[^\\\n])*?\1|`(?:\\.|[^\\`])*`|\/(?<=[(=,]\s*\/)(?:\\.|[^\\/\n])+\//gs;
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
  const startOfLiteral = isCode ? literalFinder(text) : () => undefined;
  // After a `[[` that is never closed, Thymeleaf inlines nothing up to the next tag or comment.
  let isStuck = false;
  for (let at = text.indexOf("["); at >= 0; at = text.indexOf("[", Math.max(at + 1, done))) {
    const literal = startOfLiteral(at);
    const startsComment = literal === at - 2 && text.startsWith("/*", literal);
    const match = (pattern: RegExp): RegExpExecArray | null => {
      pattern.lastIndex = at;
      return mode !== "html" && (literal === undefined || startsComment) ? pattern.exec(text) : null;
    };
    const opening = match(OPENING);
    const tag = opening ?? (open.length > 0 ? match(CLOSING) : null);
    if (!tag && (!/[[(]/.test(text.charAt(at + 1)) || (isStuck && !startsComment))) continue;
    const end = tag ? at + tag[0].length : endOfInlined(text, at);
    isStuck = end < 0;
    if (isStuck || (!tag && end === at + "[[]]".length)) continue;
    // In a comment, so that the template is valid code as it stands.
    const isNatural = startsComment && at - 2 >= done && text.startsWith("*/", end);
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

/** For offsets that do not decrease: where the string, pattern or comment starts that holds each, if any does. */
function literalFinder(code: string): (offset: number) => number | undefined {
  const literals = code.matchAll(LITERAL);
  let current: RegExpExecArray | undefined = literals.next().value;
  return (offset) => {
    while (current && current.index + current[0].length <= offset) current = literals.next().value;
    return current && current.index < offset ? current.index : undefined;
  };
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
