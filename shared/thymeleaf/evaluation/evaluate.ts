import { fail } from "../../spel/errors.ts";
import { Evaluator } from "../../spel/evaluator.ts";
import { convertToText, toText } from "../../spel/java/convert.ts";
import { Text } from "../../spel/java/text.ts";
import { isNumeric, typeName, type Value } from "../../spel/java/values.ts";
import { withStepBudget } from "../../spel/limits.ts";
import { isFault } from "../errors.ts";
import { findMessage, missingMessage } from "../helpers/messages.ts";
import { readExpression, splitPreprocessed } from "../syntax/grammars.ts";
import type { Expression, FragmentExpression } from "../syntax/tree.ts";
import { Decimal } from "../values/decimal.ts";
import { Fragment, NO_OP } from "../values/fragment.ts";
import { applyOperator, isTrue, LiteralText } from "../values/operators.ts";
import { hideUserText, restoreUserText } from "../values/user-text.ts";
import { buildLink } from "./link.ts";
import { environmentOf, type Scope } from "./scope.ts";

/** Evaluates a standard expression within one step budget. */
export function evaluate(expression: Expression, scope: Scope): Value {
  return withStepBudget(() => plain(run(expression, scope)));
}

/** Replaces each `__…__` by its value, and reads the result, which must be evaluated in the scope that is returned. */
export function preprocess<T>(text: string, scope: Scope, read: (text: string) => T): [read: T, scope: Scope] {
  const parts = splitPreprocessed(text);
  if (parts.length === 1) return [read(parts.join("")), scope];
  const userTexts: Text[] = [];
  const paste = (part: string): string =>
    hideUserText(toText(evaluate(readExpression(part), { ...scope, isRestricted: false })), userTexts);
  const source = parts.map((part, index) => (index % 2 === 0 ? part : paste(part))).join("");
  try {
    return [read(source), { ...scope, userTexts }];
  } catch (error) {
    if (!isFault(error)) throw error;
    // The parser's message would quote the values.
    return fail(
      "With its __…__ filled in, this is no valid expression. A user's text may go only between quotes, or in a link.",
    );
  }
}

export function evaluateText(text: string, scope: Scope): Value {
  return evaluate(...preprocess(text, scope, readExpression));
}

/** What `th:insert` and its like are given. Here a fragment must exist, while as an argument it may be null. */
export function evaluateInclusion(expression: Expression, scope: Scope): Value {
  return expression.kind === "fragment"
    ? withStepBudget(() => findFragment(expression, scope, fail))
    : evaluate(expression, scope);
}

const plain = (value: Value): Value => (value instanceof LiteralText ? new Text(value.value, value.userSpans) : value);

function run(expression: Expression, scope: Scope): Value {
  const of = (part: Expression): Value => run(part, scope);
  switch (expression.kind) {
    case "text":
      return LiteralText.from(restoreUserText(expression.text, scope.userTexts ?? []));
    case "token":
      return restoreUserText(expression.text, scope.userTexts ?? []);
    case "number":
      return Decimal.parse(expression.text)?.simplest ?? fail("This number is too long.");
    case "constant":
      return expression.value;
    case "noOp":
      return NO_OP;
    case "emptyFragment":
      return new Fragment([]);
    case "spel":
      return runSpel(expression, scope);
    case "substitution":
      return LiteralText.from(Text.join(expression.parts.map((part) => toText(of(part)))));
    case "link": {
      const free = (part: Expression): Value => run(part, { ...scope, isRestricted: false });
      const parameters = expression.parameters.map(([name, value]): [Text, Value] => [
        toText(of(name)),
        value ? (free(value) ?? new Text("")) : null,
      ]);
      return buildLink(toText(free(expression.base) ?? new Text("")), parameters, scope.context.contextPath);
    }
    case "message": {
      const key = toText(of(expression.key));
      const { library, stack } = scope;
      return (
        findMessage(library.sources, stack.toReversed(), key.value, expression.parameters.map(of)) ??
        missingMessage(key)
      );
    }
    case "fragment":
      return findFragment(expression, scope, () => null);
    case "not":
      return !isTrue(of(expression.operand));
    case "minus":
      return applyOperator("-", 0, of(expression.operand));
    case "binary": {
      const { operator, left, right } = expression;
      if (operator === "and") return isTrue(of(left)) && isTrue(of(right));
      if (operator === "or") return isTrue(of(left)) || isTrue(of(right));
      return applyOperator(operator, of(left), of(right));
    }
    case "conditional": {
      const branch = isTrue(of(expression.condition)) ? expression.whenTrue : expression.whenFalse;
      return branch ? plain(of(branch)) : null;
    }
    case "default":
      return plain(of(expression.value) ?? of(expression.fallback));
  }
}

function runSpel({ source, node, isOnSelection, isConverted }: Expression & { kind: "spel" }, scope: Scope): Value {
  const value = new Evaluator(source, environmentOf(scope, isOnSelection)).evaluate(node);
  if (value === null) return null;
  if (scope.isRestricted && typeof value !== "boolean" && !isNumeric(value))
    fail(
      `In an event handler, \${…} may give a number or a boolean, but gave ${typeName(value)}. Write [[\${…}]] instead.`,
    );
  return isConverted ? convertToText(value) : value;
}

function findFragment(expression: FragmentExpression, scope: Scope, onMissing: (reason: string) => null): Value {
  const of = (part: Expression | undefined): Value => (part ? plain(run(part, scope)) : null);
  const [template, selector] = [of(expression.template), of(expression.selector)];
  const positional = expression.positional.map(of);
  const named = new Map(expression.named.map(([name, value]) => [toText(of(name)).value, of(value)]));
  if (selector === null) {
    if (template === NO_OP || template === null) return template;
    if (template instanceof Fragment)
      return positional.length + named.size > 0
        ? new Fragment(template.nodes, { ...template, positional, named })
        : template;
  }
  const [name, path] = [template, selector].map((value) => (value === null ? undefined : toText(value)));
  if (name?.fromUser || path?.fromUser) fail("A user's text cannot choose a fragment. Choose with th:if or th:switch.");
  const found = scope.library.find(name?.value, path?.value, scope.stack);
  if (typeof found !== "string") return new Fragment(found.nodes, { positional, named, isWhole: path === undefined });
  const isSpelledOut = [expression.template, expression.selector].every((part) => !part || "text" in part);
  return onMissing(isSpelledOut ? found : "The template or fragment that the expression names does not exist.");
}
