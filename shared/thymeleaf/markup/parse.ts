import { QuoteType, Tokenizer } from "htmlparser2";
import { TemplateError } from "../errors.ts";
import { depthBefore, isVoid } from "./balance.ts";
import { stripComments, type Uncommented } from "./comments.ts";
import { type Attribute, type Element, findAttribute, keyOf, type Leaf, type MarkupNode } from "./tree.ts";

const MAX_NESTING = 500;

/** Reads HTML into a tree that holds every character of it. Nothing is added, moved or repaired. */
export function parseMarkup(source: string, template: string): MarkupNode[] {
  return new TreeBuilder(stripComments(source, template), template).build();
}

/** To Thymeleaf only a style and a script in JavaScript are raw text. The tokenizer takes a few more to be. */
function holdsMarkup(element: Element): boolean {
  if (element.key !== "script") return /^(?:title|textarea|xmp)$/.test(element.key);
  const type = findAttribute(element, "type")?.value ?? "module";
  return !/^(?:module|(?:text\/|application\/)?(?:java|ecma)script)$/i.test(type);
}

class TreeBuilder {
  readonly #source: Uncommented;
  readonly #template: string;
  readonly #roots: MarkupNode[] = [];
  readonly #open: Element[] = [];
  /** All before this offset is in the tree. */
  #done = 0;

  constructor(source: Uncommented, template: string) {
    this.#source = source;
    this.#template = template;
  }

  build(): MarkupNode[] {
    while (this.#tokenize());
    this.#leaf("text", this.#source.text.length);
    return this.#roots;
  }

  /** True if it stopped at an element whose body is raw text to the tokenizer, and markup to Thymeleaf. */
  #tokenize(): boolean {
    const base = this.#done;
    const text = this.#source.text.slice(base);
    let tag = { start: 0, name: "" };
    let spans: AttributeSpan[] = [];
    let name = { start: 0, nameEnd: 0 };
    const endTag = (last: number, isSelfClosed: boolean): void => {
      this.#element(base + tag.start, tag.name, spans, base + last + 1, isSelfClosed);
      const element = this.#open.at(-1);
      if (element && element.key === keyOf(tag.name) && holdsMarkup(element)) tokenizer.pause();
    };
    const other = (kind: Leaf["kind"], start: number, last: number): void => {
      this.#leaf("text", base + text.lastIndexOf("<", start - 1));
      if (kind === "comment") this.#conditionalComment(base + last + 1);
      this.#leaf(kind, base + last + 1);
    };
    const ignore = (): void => {};
    const tokenizer: Tokenizer = new Tokenizer(
      { decodeEntities: false },
      {
        onopentagname(start, end) {
          tag = { start: start - 1, name: text.slice(start, end) };
          spans = [];
        },
        onattribname(start, end) {
          name = { start: base + start, nameEnd: base + end };
        },
        onattribend: (quote, end) =>
          spans.push({ ...name, end: quote === QuoteType.NoValue ? name.nameEnd : base + end }),
        onopentagend: (last) => endTag(last, false),
        onselfclosingtag: (last) => endTag(last, true),
        onclosetag: (start, end) => {
          const last = text.indexOf(">", end);
          if (last < 0) return;
          this.#leaf("text", base + text.lastIndexOf("<", start));
          this.#close(keyOf(text.slice(start, end)), base + last + 1);
        },
        oncomment: (start, last) => other("comment", start, last),
        oncdata: (start, last) => other("comment", start, last),
        ondeclaration: (start, last) => other("verbatim", start, last),
        onprocessinginstruction: (start, last) => other("verbatim", start, last),
        onattribdata: ignore,
        onattribentity: ignore,
        onend: ignore,
        ontext: ignore,
        ontextentity: ignore,
      },
    );
    tokenizer.write(text);
    return !tokenizer.running;
  }

  #add(node: MarkupNode): void {
    (this.#open.at(-1)?.children ?? this.#roots).push(node);
  }

  #take(end: number): string {
    const text = this.#source.text.slice(this.#done, end);
    this.#done = Math.max(this.#done, end);
    return text;
  }

  #leaf(kind: Leaf["kind"], end: number): void {
    if (end <= this.#done) return;
    this.#add({ kind, template: this.#template, line: this.#source.lineAt(this.#done), text: this.#take(end) });
  }

  /** What is within `<!--[if IE]>…<![endif]-->` is a template too, whose elements end with it. */
  #conditionalComment(end: number): void {
    const { text, lineAt } = this.#source;
    const [, opening, content] = /^(<!--\[[^\]]*\]>)(.*)<!\[[^\]]*\]-->$/s.exec(text.slice(this.#done, end)) ?? [];
    if (!opening || !content) return;
    const start = this.#done + opening.length;
    this.#leaf("verbatim", start);
    const inner = { text: this.#take(start + content.length), lineAt: (offset: number) => lineAt(start + offset) };
    for (const node of new TreeBuilder(inner, this.#template).build()) this.#add(node);
  }

  #element(start: number, name: string, spans: AttributeSpan[], end: number, isSelfClosed: boolean): void {
    this.#leaf("text", start);
    const place = { template: this.#template, line: this.#source.lineAt(start) };
    this.#take(start + 1 + name.length);
    const spaces: string[] = [];
    const attributes = spans.map((span) => {
      spaces.push(this.#take(span.start));
      return this.#attribute(span);
    });
    const rest = this.#take(end);
    const cut = isSelfClosed ? rest.lastIndexOf("/") : rest.length - 1;
    const key = keyOf(name);
    const element: Element = {
      kind: "element",
      ...place,
      name,
      key,
      attributes,
      spaces: [...spaces, rest.slice(0, cut)],
      ending: rest.slice(cut),
      isStandalone: isSelfClosed || isVoid(key),
      children: [],
      closingTag: "",
    };
    this.#open.length = depthBefore(key, this.#open);
    this.#add(element);
    if (!element.isStandalone && this.#open.push(element) > MAX_NESTING)
      throw new TemplateError(`Elements are nested more than ${MAX_NESTING} deep. Close those that are open.`, place);
  }

  #attribute({ start, nameEnd, end }: AttributeSpan): Attribute {
    const line = this.#source.lineAt(start);
    const name = this.#take(nameEnd);
    const rest = this.#take(end);
    const [, operator = "", quote = ""] = /^([^=]*=[ \t\n\f\r]*)(["']?)/.exec(rest) ?? [];
    const value = rest.slice(operator.length + quote.length, rest.length - quote.length);
    return { template: this.#template, line, name, key: keyOf(name), operator, quote, value };
  }

  #close(key: string, end: number): void {
    const depth = this.#open.findLastIndex((element) => element.key === key);
    const [element] = depth < 0 ? [] : this.#open.splice(depth);
    if (element) element.closingTag = this.#take(end);
    else this.#leaf("verbatim", end);
  }
}

interface AttributeSpan {
  start: number;
  nameEnd: number;
  end: number;
}
