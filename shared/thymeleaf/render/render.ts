import { toText } from "../../spel/java/convert.ts";
import { Text } from "../../spel/java/text.ts";
import type { Value } from "../../spel/java/values.ts";
import { locate, type Place } from "../errors.ts";
import { evaluate, evaluateText, preprocess } from "../evaluation/evaluate.ts";
import { type Scope, withLocals } from "../evaluation/scope.ts";
import { escapeHtml, unescapeHtml } from "../markup/escape.ts";
import { type Block, type Inlined, type InlineMode, parseInline } from "../markup/inline.ts";
import { Tag } from "../markup/tag.ts";
import type { Element, Leaf } from "../markup/tree.ts";
import { readLoop } from "../syntax/grammars.ts";
import { NO_OP } from "../values/fragment.ts";
import { setAttribute } from "./attributes.ts";
import { type Directive, directivesOf } from "./directives.ts";
import { applyDirective, type Content, type Draft, isScriptHandler } from "./draft.ts";
import { hiddenInputs } from "./form.ts";
import { include } from "./inclusion.ts";
import { blockBody, loopItems, loopStatus, separatorOf } from "./loop.ts";
import { Output } from "./output.ts";

/** One element on its way to the page. */
interface Job {
  element: Element | Block;
  directives: readonly Directive[];
  /** What stands between its copies. */
  separator: string;
}

/** A block in a script has no tags, and escapes as the script does. */
const isBlock = (element: Element | Block): element is Block => element.ending === "";

/** Unlike in Thymeleaf, what a user wrote stays text where the rest is taken as markup. */
const asMarkup = (value: Value): string =>
  toText(value).mapPieces((piece, fromUser) => (fromUser ? escapeHtml(piece) : piece)).value;

/** Walks the templates of one page. */
export class Renderer {
  readonly output = new Output();

  async render(nodes: Content, scope: Scope): Promise<void> {
    for (const [index, node] of nodes.entries()) {
      if (node.kind === "element") {
        const job = { element: node, directives: directivesOf(node), separator: separatorOf(node, nodes[index - 1]) };
        await this.#element(job, 0, scope, node.children);
      } else if (node.kind === "inlined") await this.#inlined(node, scope);
      else if (node.kind === "verbatim" || scope.inline === "none" || !node.text.includes("["))
        this.output.text += node.text;
      else await this.render(parseInline(node, scope.inline), scope);
    }
  }

  async #inlined(node: Inlined, scope: Scope): Promise<void> {
    const source = scope.inline === "html" ? unescapeHtml(node.expression) : node.expression;
    const value = locate(node, () => (source.trim() ? evaluateText(source, scope) : null));
    if (value !== NO_OP) await this.#body({ value, isEscaped: node.isEscaped }, scope, scope.inline, node);
  }

  /** Applies the directives from `start` on. Those before it have been applied to `scope` and `nodes`. */
  async #element(job: Job, start: number, scope: Scope, nodes: Content): Promise<void> {
    const { element, directives } = job;
    await this.output.step(element);
    const draft: Draft = { tag: new Tag(element as Element), scope, body: { nodes }, isFilled: nodes.length > 0 };
    for (const [index, directive] of directives.entries()) {
      const { action } = directive;
      if (index < start) {
        // A loop has come between, whose every turn starts with a new tag.
      } else if (action === "each") return this.#loop(job, index, draft);
      else if (action === "insert" || action === "replace" || action === "include") {
        const included = locate(directive, () => include(directive, draft.scope));
        if (included && action === "replace") return this.render(included.nodes, included.scope);
        if (included) Object.assign(draft, { scope: included.scope, body: { nodes: included.nodes }, isFilled: true });
      } else if (locate(directive, () => isScriptHandler(directive))) await this.#handler(draft, directive);
      else locate(directive, () => applyDirective(draft, directive));
      if (draft.isRemoved) return;
      draft.tag.remove(directive.name);
    }
    await this.#write(job, draft);
  }

  async #loop(job: Job, position: number, { scope, body }: Draft): Promise<void> {
    const directive = job.directives[position] as Directive;
    const { item, status, values } = locate(directive, () => {
      const [loop, inner] = preprocess(directive.source, scope, readLoop);
      return { ...loop, values: loopItems(evaluate(loop.items, inner)) };
    });
    const { element } = job;
    const nodes = "nodes" in body ? body.nodes : [];
    for (const [index, value] of values.entries()) {
      if (index > 0) this.output.text += job.separator;
      const locals = [[item, value] as const, [status, loopStatus(index, values.length, value)] as const];
      const content =
        isBlock(element) && nodes === element.children ? blockBody(element.children, index, values.length) : nodes;
      await this.#element(job, position + 1, withLocals(scope, locals), content);
    }
  }

  async #handler({ tag, scope }: Draft, directive: Directive): Promise<void> {
    const leaf: Leaf = { kind: "text", template: directive.template, line: directive.line, text: directive.source };
    const script = await this.output.capture(() => this.render([leaf], { ...scope, inline: "javascript" }));
    locate(directive, () => setAttribute(tag, directive, new Text(script)));
  }

  async #write({ element, directives }: Job, draft: Draft): Promise<void> {
    const { tag, scope, body } = draft;
    const hasTags = element.key !== "th:block" && !draft.isUnwrapped;
    const isOpened = element.isStandalone && draft.isFilled;
    const hidden = element.key === "form" ? hiddenInputs(tag, directives, scope.context) : "";
    const { nonce } = scope.context;
    if (nonce && (element.key === "script" || element.key === "style")) tag.set("nonce", escapeHtml(nonce));
    if (hasTags) this.output.text += tag.write(isOpened ? ">" : element.ending);
    this.output.text += hidden;
    await this.#body(body, scope, isBlock(element) ? scope.inline : "html", element);
    if (hasTags) this.output.text += isOpened ? `</${element.name}>` : element.closingTag;
  }

  async #body(body: Draft["body"], scope: Scope, mode: InlineMode, place: Place): Promise<void> {
    if ("nodes" in body) await this.render(body.nodes, scope);
    else if (body.isEscaped) await this.output.writeEscaped(body.value, mode, place);
    else if (body.value !== null) this.output.text += locate(place, () => asMarkup(body.value));
  }
}
