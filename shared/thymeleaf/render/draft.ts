import { fail } from "../../spel/errors.ts";
import { Evaluator } from "../../spel/evaluator.ts";
import { toText } from "../../spel/java/convert.ts";
import type { Value } from "../../spel/java/values.ts";
import { withStepBudget } from "../../spel/limits.ts";
import { evaluate, evaluateText, preprocess } from "../evaluation/evaluate.ts";
import { type Scope, withLocals } from "../evaluation/scope.ts";
import { isAuthorized, parseAccessRule } from "../helpers/security.ts";
import { isInlineMode, type Piece } from "../markup/inline.ts";
import type { Tag } from "../markup/tag.ts";
import type { MarkupNode } from "../markup/tree.ts";
import { readAssignments, readHandler, readList } from "../syntax/grammars.ts";
import { parseSpel } from "../syntax/spel.ts";
import { Fragment, NO_OP } from "../values/fragment.ts";
import { areEqual, isTrue } from "../values/operators.ts";
import { restoreUserText } from "../values/user-text.ts";
import { setAttribute, setAttributes } from "./attributes.ts";
import { type Directive, INLINE_MODES, isHandler, isRemoval, REMOVALS, refusalOf } from "./directives.ts";

export type Content = readonly (MarkupNode | Piece)[];

/** An element while its directives are applied. */
export interface Draft {
  tag: Tag;
  scope: Scope;
  /** A value is written as text, and never read as a template. */
  body: { nodes: Content } | { value: Value; isEscaped: boolean };
  /** Set once a directive has given it a body, which even `<p/>` then gets. */
  isFilled?: boolean;
  isRemoved?: boolean;
  isUnwrapped?: boolean;
}

/** Applies any directive but a loop, an inclusion, or a handler that is a script. */
export function applyDirective(draft: Draft, directive: Directive): void {
  const { action, source } = directive;
  const { tag, scope } = draft;
  const value = (): Value => (source.trim() ? evaluateText(source, scope) : null);
  const refusal = refusalOf(directive);
  if (refusal) fail(refusal);
  switch (action) {
    case "if":
    case "unless":
      draft.isRemoved = isTrue(value()) === (action === "unless");
      break;
    case "sec:authorize":
    case "sec:authorize-expr":
      draft.isRemoved = !source.trim() || !isAllowed(source, scope);
      break;
    case "switch":
      draft.scope = { ...scope, switch: { value: value(), isMatched: false } };
      break;
    case "case": {
      const choice = scope.switch ?? fail("th:case needs a th:switch around it.");
      draft.isRemoved = choice.isMatched || !(source.trim() === "*" || areEqual(choice.value, value()));
      choice.isMatched ||= !draft.isRemoved;
      break;
    }
    case "object":
      draft.scope = { ...scope, selection: value() };
      break;
    case "with":
      draft.scope = declare(source, scope);
      break;
    case "inline": {
      const inline = source.trim().toLowerCase();
      draft.scope = { ...scope, inline: isInlineMode(inline) ? inline : fail(INLINE_MODES) };
      break;
    }
    case "text":
    case "utext":
      fill(draft, value(), action === "text");
      break;
    case "sec:authentication": {
      const property = readAuthentication(source, scope);
      if (property !== null) fill(draft, property, true);
      break;
    }
    case "assert": {
      const [conditions, inner] = preprocess(source, scope, readList);
      if (!conditions.every((each) => isTrue(evaluate(each, inner)))) fail("This th:assert does not hold.");
      break;
    }
    case "remove":
      remove(draft, value());
      break;
    case "attr":
    case "attrappend":
    case "attrprepend":
      setAttributes(tag, directive, scope);
      break;
    case "fragment":
    case "ref":
    case "xmlns:th":
    case "xmlns:sec":
      break;
    default:
      setAttribute(
        tag,
        directive,
        source.trim() ? evaluateText(source, { ...scope, isRestricted: isHandler(action) }) : null,
      );
  }
}

/** Whether a `th:on…` holds a script with `[[…]]`, rather than an expression. */
export function isScriptHandler({ action, source }: Directive): boolean {
  return isHandler(action) && source.trim() !== "" && readHandler(source.replace(/__.*?__/gs, "x")) === undefined;
}

function isAllowed(source: string, scope: Scope): boolean {
  const [rule, { userTexts = [] }] = preprocess(source, scope, parseAccessRule);
  return withStepBudget(() => isAuthorized(rule, scope.context, (literal) => restoreUserText(literal, userTexts)));
}

/** Each variable can use those before it. */
function declare(source: string, outer: Scope): Scope {
  const [assignments, inner] = preprocess(source, outer, readAssignments);
  const { locals } = assignments.reduce(
    (scope, [name, value]) =>
      withLocals(scope, [[toText(evaluate(name, scope)).value, value ? evaluate(value, scope) : null]]),
    inner,
  );
  return { ...outer, locals };
}

function fill(draft: Draft, value: Value, isEscaped: boolean): void {
  if (value === NO_OP) return;
  draft.body = value instanceof Fragment && !isEscaped ? { nodes: value.nodes } : { value, isEscaped };
  draft.isFilled = true;
}

function readAuthentication(path: string, { context }: Scope): Value {
  const root = context.object("authentication") ?? null;
  if (root === null || !path.trim()) return null;
  const { source, node } = parseSpel(path.replaceAll(/(?<!\?)\./g, "?."));
  return withStepBudget(() => new Evaluator(source, { root }).evaluate(node));
}

function remove(draft: Draft, value: Value): void {
  const word = value === null || value === NO_OP ? "none" : toText(value).value.toLowerCase();
  if (!isRemoval(word)) fail(REMOVALS);
  draft.isRemoved = word === "all";
  draft.isUnwrapped = word.startsWith("tag");
  if (word === "body") draft.body = { nodes: [] };
  if (word === "all-but-first" && "nodes" in draft.body) draft.body = { nodes: allButFirstRemoved(draft.body.nodes) };
}

export function allButFirstRemoved(nodes: Content): Content {
  const first = nodes.find(({ kind }) => kind === "element");
  return nodes.filter((node) => node.kind !== "element" || node === first);
}
