import { fail } from "../spel/errors.ts";
import { checkAccessRule, checkSpel } from "./check-spel.ts";
import type { KnownNames, TemplateFault } from "./context.ts";
import { locate, type Place, TemplateError } from "./errors.ts";
import type { Library } from "./library.ts";
import { unescapeHtml } from "./markup/escape.ts";
import { type Block, type InlineMode, isInlineMode, parseInline } from "./markup/inline.ts";
import type { Element } from "./markup/tree.ts";
import { type Directive, directivesOf, INLINE_MODES, isRemoval, REMOVALS, refusalOf } from "./render/directives.ts";
import { allButFirstRemoved, type Content, isScriptHandler } from "./render/draft.ts";
import { bodiesOf, parametersOf } from "./render/inclusion.ts";
import {
  readAssignments,
  readExpression,
  readInclusion,
  readList,
  readLoop,
  splitPreprocessed,
} from "./syntax/grammars.ts";
import { parseSpel } from "./syntax/spel.ts";
import { type Expression, type FragmentExpression, partsOf } from "./syntax/tree.ts";

interface Situation {
  stack: readonly string[];
  inline: InlineMode;
  isConditional: boolean;
  /** The fragments that this one is within. */
  within: readonly string[];
}

const spelledOut = (part: Expression | undefined): string | undefined =>
  part && "text" in part ? part.text : undefined;

/** Whether the element may keep the body that it has in the template. */
const mayDoNothing = (source: string): boolean => /(?:^|[\s?:(])_(?:$|[\s:)])/.test(source);

/** Finds what would keep a page from rendering, by walking all that a render could reach. */
export class Checker {
  readonly #library: Library;
  readonly #known: KnownNames;
  readonly #faults = new Map<string, TemplateFault>();
  readonly #visited = new Set<string>();

  constructor(library: Library, known: KnownNames) {
    this.#library = library;
    this.#known = known;
  }

  check(name: string): TemplateFault[] {
    const situation: Situation = { stack: [name], inline: "html", isConditional: false, within: [] };
    this.#attempt({ template: name, line: 1 }, () => this.#nodes(this.#library.page(name), situation));
    return [...this.#faults.values()];
  }

  #report({ template, line }: Place, message: string, isFatal = true): void {
    const key = `${template}:${line}:${message}`;
    if (!this.#faults.get(key)?.isFatal) this.#faults.set(key, { template, line, message, isFatal });
  }

  #attempt(place: Place, work: () => void): void {
    try {
      locate(place, work);
    } catch (error) {
      if (!(error instanceof TemplateError)) throw error;
      this.#report(error, error.message);
    }
  }

  #nodes(nodes: Content, situation: Situation): void {
    const { inline } = situation;
    for (const node of nodes) {
      this.#attempt(node, () => {
        if (node.kind === "element") this.#element(node, situation);
        else if (node.kind === "inlined") {
          const source = inline === "html" ? unescapeHtml(node.expression) : node.expression;
          this.#source(source, node, situation, (text) => [readExpression(text)]);
        } else if (node.kind !== "verbatim" && inline !== "none") this.#nodes(parseInline(node, inline), situation);
      });
    }
  }

  #element(element: Element | Block, outer: Situation): void {
    const directives = directivesOf(element);
    const mode =
      directives
        .find(({ action }) => action === "inline")
        ?.source.trim()
        .toLowerCase() ?? "";
    let situation = { ...outer, inline: isInlineMode(mode) ? mode : outer.inline };
    let body: Content = element.children;
    for (const directive of directives) {
      const { action } = directive;
      const source = directive.source.trim();
      this.#attempt(directive, () => this.#directive(directive, situation));
      if (action === "replace" && !mayDoNothing(source)) return;
      if (/^(?:insert|include|u?text)$/.test(action) && !mayDoNothing(source)) body = [];
      if (action === "remove" && (source === "all" || source === "body")) body = [];
      if (action === "remove" && source === "all-but-first") body = allButFirstRemoved(body);
      if (/^(?:if|unless|case|each|remove|replace|insert|include|u?text|sec:.*)$/.test(action))
        situation = { ...situation, isConditional: true };
    }
    this.#nodes(body, situation);
  }

  #directive(directive: Directive, situation: Situation): void {
    const { action, source, template, line } = directive;
    const read = (parse: (text: string) => (Expression | undefined)[]): void =>
      this.#source(source, directive, situation, parse);
    const refusal = refusalOf(directive);
    if (refusal) fail(refusal);
    if (/^(?:fragment|ref|xmlns:.*)$/.test(action) || (action === "case" && source.trim() === "*")) return;
    if (action === "inline") {
      if (!isInlineMode(source.trim().toLowerCase())) fail(INLINE_MODES);
    } else if (action === "remove" && /^[a-z-]+$/i.test(source)) {
      if (!isRemoval(source.toLowerCase()) && source !== "null") fail(REMOVALS);
    } else if (action.startsWith("sec:")) {
      read((text) => {
        if (action === "sec:authentication") parseSpel(text);
        else checkAccessRule(text, this.#known);
        return [];
      });
    } else if (/^(?:insert|replace|include)$/.test(action)) {
      read((text) => {
        const expression = readInclusion(text);
        if (expression.kind !== "fragment") return [expression];
        this.#fragment(expression, directive, situation, action);
        return partsOf(expression);
      });
    } else if (action === "each") read((text) => [readLoop(text).items]);
    else if (/^(?:with|attr|attrappend|attrprepend)$/.test(action)) read((text) => readAssignments(text).flat());
    else if (action === "assert") read(readList);
    else if (isScriptHandler(directive))
      this.#nodes([{ kind: "text", template, line, text: source }], { ...situation, inline: "javascript" });
    else read((text) => [readExpression(text)]);
  }

  /** Of an attribute with `__…__`, only those parts are known before a render. */
  #source(
    source: string,
    place: Place,
    situation: Situation,
    parse: (text: string) => (Expression | undefined)[],
  ): void {
    if (!source.trim()) return;
    const parts = splitPreprocessed(source);
    const expressions =
      parts.length > 1 ? parts.filter((_, index) => index % 2 === 1).map(readExpression) : parse(parts.join(""));
    const visit = (expression: Expression | undefined): void => {
      if (expression?.kind === "spel") this.#attempt(place, () => checkSpel(expression.node, this.#known));
      if (expression?.kind === "fragment") this.#fragment(expression, place, { ...situation, isConditional: true });
      if (expression) partsOf(expression).forEach(visit);
    };
    expressions.forEach(visit);
  }

  /** Without an `action`, the fragment is a value, which is null if it does not exist. */
  #fragment(expression: FragmentExpression, place: Place, situation: Situation, action?: string): void {
    const [name, selector] = [spelledOut(expression.template), spelledOut(expression.selector)];
    if ((expression.template && name === undefined) || (expression.selector && selector === undefined)) return;
    const found = this.#library.find(name, selector, situation.stack);
    if (typeof found === "string") {
      if (action) this.#report(place, found, !situation.isConditional);
      return;
    }
    const given = expression.named.map(([each]) => spelledOut(each) ?? "");
    if (action) this.#attempt(place, () => parametersOf(found.nodes, expression.positional.length, given));
    const id = `${found.template}::${selector}:${action === "include"}:${situation.isConditional}`;
    if (situation.within.includes(id) && !situation.isConditional)
      this.#report(place, "This fragment includes itself without end. Put a th:if around it.");
    if (this.#visited.has(id)) return;
    this.#visited.add(id);
    const inner: Situation = {
      ...situation,
      inline: "html",
      stack: [found.template, ...situation.stack],
      within: [...situation.within, id],
    };
    this.#nodes(action === "include" && selector ? bodiesOf(found.nodes) : found.nodes, inner);
  }
}
