import { fail } from "../spel/errors.ts";
import { findClass } from "../spel/java/classes.ts";
import type { JavaObject, Methods } from "../spel/java/values.ts";
import type { Node, Step } from "../spel/syntax/tree.ts";
import type { KnownNames, TemplateContext } from "./context.ts";
import { isScopeObject } from "./evaluation/scope.ts";
import { findDateClass } from "./helpers/dates.ts";
import { createHelper } from "./helpers/index.ts";
import { parseAccessRule, securityMethods } from "./helpers/security.ts";

/** Stands in where only the names of methods are wanted. */
const NOBODY: TemplateContext = {
  variable: () => null,
  bean: () => undefined,
  object: () => undefined,
  contextPath: "",
  security: { isAuthenticated: false, authorities: [] },
};

const helperOf = (name: string): JavaObject | undefined =>
  createHelper(name, { name: "", context: NOBODY, message: () => null });

const classOf = (name: string): JavaObject => findDateClass(name) ?? findClass(name);

/** The node and all within it. */
function flatten(part: unknown): (Node | Step)[] {
  if (typeof part !== "object" || part === null) return [];
  return [...("kind" in part ? [part as Node | Step] : []), ...Object.values(part).flatMap(flatten)];
}

/** Fails at the first bean, object, class or helper's method that does not exist. */
export function checkSpel(root: Node, known: KnownNames): void {
  const nodes = flatten(root);
  const assigned = nodes.flatMap((node) => (node.kind === "assign" ? [node.name] : []));
  for (const node of nodes) {
    if (node.kind === "type") classOf(node.name);
    else if (node.kind === "new") classOf(node.type);
    else if (node.kind === "bean" && !known.beans.includes(node.name))
      fail(
        `There is no bean @${node.name}. Templates can use ${known.beans.map((name) => `@${name}`).join(", ") || "none"}.`,
      );
    else if (node.kind === "variable") {
      const { name } = node;
      if (!isScopeObject(name) && !known.objects.includes(name) && !assigned.includes(name) && !helperOf(name))
        fail(`#${name} is not available to templates. Take it out, or use one of the page's variables.`);
    } else if (node.kind === "path" && node.start?.kind === "variable") {
      const [step] = node.steps;
      const helper = helperOf(node.start.name);
      if (helper) checkCall(helper.type, helper.methods, step);
      const [rule] = node.start.name === "authorization" && step?.kind === "call" ? step.args : [];
      if (rule?.kind === "literal" && rule.literal.type === "string") checkAccessRule(rule.literal.value, known);
    }
  }
}

export function checkAccessRule(rule: string, known: KnownNames): void {
  const { node: root } = parseAccessRule(rule);
  checkSpel(root, known);
  const nodes = flatten(root);
  // Within a selection, a bare call is one of the item's.
  if (nodes.some(({ kind }) => /^(?:select|project)/.test(kind))) return;
  for (const node of nodes) {
    if (node.kind === "path" && !node.start)
      checkCall("An access rule", securityMethods(NOBODY.security), node.steps[0]);
  }
}

function checkCall(owner: string, table: Methods, step: Step | undefined): void {
  if (step?.kind !== "call" || (step.name === "toString" && step.args.length === 0)) return;
  const signatures = Object.keys(table).filter((signature) => signature.startsWith(`${step.name}(`));
  if (signatures.length === 0) fail(`${owner} has no method ${step.name}(). Correct the name, or do without it.`);
  const fits = (signature: string): boolean =>
    signature.includes("...") || (signature.endsWith("()") ? 0 : signature.split(",").length) === step.args.length;
  if (!signatures.some(fits))
    fail(`${owner} has no ${step.name}() with this number of arguments. Call ${signatures.join(" or ")}.`);
}
