import { ExpressionError, Fault, fail } from "./errors.ts";
import { newArray } from "./java/arrays.ts";
import { findClass } from "./java/classes.ts";
import { mapEntry } from "./java/collections.ts";
import { convertToBoolean } from "./java/convert.ts";
import { callMethod, readIndex, readProperty, tryProperty } from "./java/members.ts";
import { applyBinary, applyUnary } from "./java/operators.ts";
import { Text } from "./java/text.ts";
import { Collection, JavaMap, JavaObject, Real, typeName, type Value } from "./java/values.ts";
import { spend } from "./limits.ts";
import { bareName, type Literal, type Node, type Step } from "./syntax/tree.ts";

type NodeOf<Kind> = Extract<Node, { kind: Kind }>;

/** What expressions can reach. A configuration has `@userService`; a page has what follows it. */
export interface Environment {
  root: Value;
  userService?(): Value;
  bean?(name: string): Value;
  /** A `#name` that the expression has not assigned. */
  variable?(name: string): Value;
  /** The value of a string literal. */
  text?(literal: string): Text;
  /** Classes beyond those that a configuration has. */
  type?(name: string): JavaObject | undefined;
  /** Null is false as a condition, and `map.key` is null for a missing key. */
  isLenient?: boolean;
}

/** Walks the expressions of one template. `self` is what `#this` and bare names refer to. */
export class Evaluator {
  readonly #source: string;
  readonly #roots: Environment;
  readonly #variables = new Map<string, Value>();

  constructor(source: string, roots: Environment) {
    this.#source = source;
    this.#roots = roots;
  }

  /** Runs `work`, and reports a fault in it at the given place in the template. */
  locate<T>(at: number, work: () => T): T {
    try {
      spend();
      return work();
    } catch (error) {
      if (error instanceof Fault) throw new ExpressionError(error.message, this.#source, at);
      if (!(error instanceof RangeError)) throw error;
      throw new ExpressionError("A value or a regular expression is nested too deeply.", this.#source, at);
    }
  }

  evaluate(node: Node, self: Value = this.#roots.root): Value {
    return this.locate(node.at, () => this.#value(node, self));
  }

  #value(node: Node, self: Value): Value {
    const evaluate = (child: Node): Value => this.evaluate(child, self);
    switch (node.kind) {
      case "literal":
        if (node.literal.type === "string" && this.#roots.text) return this.#roots.text(node.literal.value);
        return literalValue(node.literal);
      case "list":
        return new Collection(node.items.map(evaluate));
      case "map":
        return new JavaMap(node.entries.map(([key, value]) => [this.#key(key, self), evaluate(value)]));
      case "variable":
        if (node.name === "this") return self;
        if (node.name === "root") return this.#roots.root;
        return (
          (this.#variables.has(node.name) ? this.#variables.get(node.name) : this.#roots.variable?.(node.name)) ?? null
        );
      case "assign":
        return this.#variables.set(node.name, evaluate(node.value)).get(node.name) ?? null;
      case "bean":
        if (this.#roots.bean) return this.#roots.bean(node.name);
        if (node.name !== "userService" || !this.#roots.userService)
          fail(`There is no bean @${node.name}. The only one is @userService.`);
        return this.#roots.userService();
      case "type":
        return this.#class(node.name);
      case "new":
        return callMethod(this.#class(node.type), "new", node.args.map(evaluate));
      case "array":
        return newArray(node.type, node.size && evaluate(node.size), node.items?.map(evaluate));
      case "unary":
        if (node.operator === "!") return !this.#holds(evaluate(node.operand));
        return applyUnary(node.operator, evaluate(node.operand));
      case "operations":
        return this.#operations(node, self);
      case "ternary":
        return evaluate(this.#holds(evaluate(node.condition)) ? node.whenTrue : node.whenFalse);
      case "elvis": {
        const value = evaluate(node.value);
        return value === null || (value instanceof Text && value.length === 0) ? evaluate(node.fallback) : value;
      }
      case "path":
        return node.steps.reduce(
          (target, step) => this.locate(step.at, () => this.#step(step, target, self)),
          node.start ? evaluate(node.start) : self,
        );
    }
  }

  #class(name: string): JavaObject {
    return this.#roots.type?.(name) ?? findClass(name);
  }

  #holds(condition: Value): boolean {
    return condition === null && this.#roots.isLenient ? false : convertToBoolean(condition);
  }

  #key(node: Node, self: Value): Value {
    const name = bareName(node);
    return name === undefined ? this.evaluate(node, self) : new Text(name);
  }

  #operations({ first, rest }: NodeOf<"operations">, self: Value): Value {
    return rest.reduce(
      (left, { at, operator, operand }) =>
        this.locate(at, () => {
          if (operator === "&&") return this.#holds(left) && this.#holds(this.evaluate(operand, self));
          if (operator === "||") return this.#holds(left) || this.#holds(this.evaluate(operand, self));
          return applyBinary(operator, left, this.evaluate(operand, self));
        }),
      this.evaluate(first, self),
    );
  }

  #step(step: Step, target: Value, self: Value): Value {
    if (target === null && step.nullSafe) return null;
    switch (step.kind) {
      case "property":
        if (this.#roots.isLenient && target instanceof JavaMap) return tryProperty(target, step.name) ?? null;
        return readProperty(target, step.name);
      case "call":
        return callMethod(
          target,
          step.name,
          step.args.map((arg) => this.evaluate(arg, self)),
        );
      case "index":
        // Spring evaluates an index against the root, even within a selection or a projection.
        return readIndex(
          target,
          target instanceof JavaMap ? this.#key(step.body, this.#roots.root) : this.evaluate(step.body),
        );
      case "project":
        return likeSource(
          target,
          itemsOf(target).map((item) => this.evaluate(step.body, item)),
        );
      default:
        return this.#select(step.kind, step.body, target);
    }
  }

  #select(kind: "selectAll" | "selectFirst" | "selectLast", condition: Node, target: Value): Value {
    const holds = (item: Value): boolean => {
      const verdict = this.evaluate(condition, item);
      return typeof verdict === "boolean"
        ? verdict
        : fail(`A selection needs true or false, but got ${typeName(verdict)}.`);
    };
    const pick = <T>(items: readonly T[], test: (item: T) => boolean): T[] => {
      if (kind !== "selectFirst") return items.filter(test).slice(kind === "selectLast" ? -1 : 0);
      const index = items.findIndex(test);
      return index < 0 ? [] : items.slice(index, index + 1);
    };
    if (target instanceof JavaMap) {
      const entries = pick(target.entries, (entry) => holds(mapEntry(entry)));
      return kind === "selectAll" || entries.length > 0 ? new JavaMap(entries) : null;
    }
    const items = pick(itemsOf(target), holds);
    return kind === "selectAll" ? likeSource(target, items) : (items[0] ?? null);
  }
}

function literalValue(literal: Literal): Value {
  if (literal.type === "null") return null;
  if (literal.type === "string") return new Text(literal.value);
  if (literal.type === "float" || literal.type === "double") return new Real(literal.value, literal.type === "float");
  return literal.value;
}

function itemsOf(target: Value): readonly Value[] {
  if (target instanceof Collection) return target.items;
  if (target instanceof JavaMap) return target.entries.map(mapEntry);
  const items = target instanceof JavaObject ? target.traits.items?.() : undefined;
  return items ?? fail(`Selection and projection need a list, an array or a map, but got ${typeName(target)}.`);
}

function likeSource(source: Value, items: Value[]): Collection {
  if (!(source instanceof Collection)) return new Collection(items);
  return new Collection(items, source.kind === "Array" ? "Array" : "List", source.fromUser);
}
