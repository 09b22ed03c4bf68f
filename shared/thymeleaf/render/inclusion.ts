import { fail } from "../../spel/errors.ts";
import { typeName, type Value } from "../../spel/java/values.ts";
import { evaluateInclusion, preprocess } from "../evaluation/evaluate.ts";
import { type Scope, withLocals } from "../evaluation/scope.ts";
import { findAttribute, type MarkupNode } from "../markup/tree.ts";
import { readInclusion, readSignature } from "../syntax/grammars.ts";
import { Fragment, NO_OP } from "../values/fragment.ts";
import type { Directive } from "./directives.ts";

const MAX_INCLUSIONS = 50;

/** What `th:insert`, `th:replace` or `th:include` brings in, and the scope with its arguments. Undefined for `_`. */
export function include(
  { action, source }: Directive,
  scope: Scope,
): { nodes: readonly MarkupNode[]; scope: Scope } | undefined {
  const fragment = evaluateInclusion(...preprocess(source, scope, readInclusion));
  if (fragment === NO_OP) return undefined;
  if (!(fragment instanceof Fragment)) fail(`Expected a fragment, but got ${typeName(fragment)}. Write ~{} for none.`);
  if (scope.stack.length > MAX_INCLUSIONS)
    fail(`Fragments are nested more than ${MAX_INCLUSIONS} deep. Does one include itself?`);
  const { nodes, positional, named } = fragment;
  const names = parametersOf(nodes, positional.length, [...named.keys()]);
  const locals = positional.map((value, index): [string, Value] => [names[index] ?? "", value]);
  const stack = [nodes[0]?.template ?? "", ...scope.stack];
  return {
    nodes: action === "include" && !fragment.isWhole ? bodiesOf(nodes) : nodes,
    scope: withLocals({ ...scope, stack, inline: "html" }, [...locals, ...named]),
  };
}

export const bodiesOf = (nodes: readonly MarkupNode[]): MarkupNode[] =>
  nodes.flatMap((node) => (node.kind === "element" ? node.children : []));

/** The names that the fragment declares. It fails if the arguments do not fit them. */
export function parametersOf([first]: readonly MarkupNode[], count: number, given: readonly string[]): string[] {
  const names = readSignature((first?.kind === "element" && findAttribute(first, "th:fragment")?.value) || "");
  if (given.length > 0 ? names.some((name) => !given.includes(name)) : count !== names.length)
    fail(`The arguments do not fit the fragment, whose th:fragment declares ${names.join(", ") || "no parameters"}.`);
  return names;
}
