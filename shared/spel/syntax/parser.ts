import { MAX_DEPTH } from "../limits.ts";
import type { Tokens } from "./tokens.ts";
import type { Node, Operation, Step } from "./tree.ts";

/** From the loosest binding to the tightest. */
const PRECEDENCE = [
  { operators: ["||"], chains: true },
  { operators: ["&&"], chains: true },
  { operators: ["==", "!=", "<", "<=", ">", ">=", "instanceof", "matches", "between"], chains: false },
  { operators: ["+", "-"], chains: true },
  { operators: ["*", "/", "%"], chains: true },
  { operators: ["^"], chains: false },
];

const WORD_OPERATORS = new Map(
  Object.entries({
    or: "||",
    and: "&&",
    not: "!",
    div: "/",
    mod: "%",
    eq: "==",
    ne: "!=",
    lt: "<",
    le: "<=",
    gt: ">",
    ge: ">=",
  }),
);

const BRACKET_STEPS = [
  ["[", "index"],
  ["![", "project"],
  ["?[", "selectAll"],
  ["^[", "selectFirst"],
  ["$[", "selectLast"],
] as const;

/** Recursive descent over the grammar of the Spring Expression Language. */
export class Parser {
  readonly #tokens: Tokens;
  #depth = 0;

  constructor(tokens: Tokens) {
    this.#tokens = tokens;
  }

  expression(): Node {
    const tokens: Tokens = this.#tokens;
    const first = this.#operations(0);
    const { at } = tokens.current;
    if (tokens.accept("?:")) return { kind: "elvis", at, value: first, fallback: this.#nested() };
    if (tokens.accept("?")) {
      const whenTrue = this.#nested();
      tokens.expect(":");
      return { kind: "ternary", at, condition: first, whenTrue, whenFalse: this.#nested() };
    }
    if (!tokens.accept("=")) return first;
    if (first.kind !== "variable") tokens.fail('Only a #variable can be assigned. To compare, write "==".', at);
    return { kind: "assign", at, name: first.name, value: this.#nested() };
  }

  #nested(parse = (): Node => this.expression()): Node {
    if (++this.#depth > MAX_DEPTH) {
      this.#tokens.fail(
        `The expression is nested deeper than the limit of ${MAX_DEPTH} levels.`,
        this.#tokens.current.at,
      );
    }
    const node = parse();
    this.#depth--;
    return node;
  }

  #operator(): string {
    const { kind, text } = this.#tokens.current;
    return kind === "name" ? (WORD_OPERATORS.get(text.toLowerCase()) ?? text.toLowerCase()) : text;
  }

  #operations(level: number): Node {
    const rule = PRECEDENCE[level];
    if (!rule) return this.#unary();
    const first = this.#operations(level + 1);
    const rest: Operation[] = [];
    while (rule.operators.includes(this.#operator()) && (rule.chains || rest.length === 0)) {
      rest.push({ operator: this.#operator(), at: this.#tokens.next().at, operand: this.#operations(level + 1) });
    }
    return rest.length > 0 ? { kind: "operations", at: first.at, first, rest } : first;
  }

  #unary(): Node {
    const operator = this.#operator();
    if (!["!", "+", "-"].includes(operator)) return this.#path();
    return { kind: "unary", at: this.#tokens.next().at, operator, operand: this.#nested(() => this.#unary()) };
  }

  #path(): Node {
    const tokens = this.#tokens;
    const node = this.#start();
    const steps: Step[] = [];
    while (tokens.is(".") || tokens.is("?.") || tokens.is("[")) {
      const nullSafe = tokens.accept("?.");
      if (!nullSafe) tokens.accept(".");
      steps.push(this.#bracketStep(nullSafe) ?? this.#member(tokens.current.at, tokens.name(), nullSafe));
    }
    return steps.length > 0 ? { kind: "path", at: node.at, start: node, steps } : node;
  }

  #start(): Node {
    const tokens: Tokens = this.#tokens;
    const { at } = tokens.current;
    const literal = tokens.literal();
    if (literal) return { kind: "literal", at, literal };
    if (tokens.accept("(")) return this.#until(")");
    if (tokens.accept("{")) return this.#listOrMap(at);
    if (tokens.accept("@")) return { kind: "bean", at, name: tokens.name() };
    if (tokens.accept("#")) {
      if (tokens.is("{")) tokens.fail("Expressions do not nest. Leave out the inner #{ and }.", at);
      return { kind: "variable", at, name: tokens.name() };
    }
    const step = this.#bracketStep(false);
    if (step) return { kind: "path", at, steps: [step] };
    if (tokens.current.kind !== "name") tokens.unexpected("a value");
    const name = tokens.name();
    if (name.toLowerCase() === "new" && tokens.current.kind === "name") return this.#construction(at);
    if (name !== "T" || !tokens.accept("(")) return { kind: "path", at, steps: [this.#member(at, name, false)] };
    const type = this.#qualifiedName();
    tokens.expect(")");
    return { kind: "type", at, name: type };
  }

  #member(at: number, name: string, nullSafe: boolean): Step {
    if (!this.#tokens.accept("(")) return { kind: "property", at, name, nullSafe };
    return { kind: "call", at, name, nullSafe, args: this.#itemsUntil(")") };
  }

  #bracketStep(nullSafe: boolean): Step | undefined {
    const kind = BRACKET_STEPS.find(([symbol]) => this.#tokens.is(symbol))?.[1];
    return kind && { kind, at: this.#tokens.next().at, nullSafe, body: this.#until("]") };
  }

  #listOrMap(at: number): Node {
    const tokens = this.#tokens;
    if (tokens.accept("}")) return { kind: "list", at, items: [] };
    if (tokens.accept(":")) {
      tokens.expect("}");
      return { kind: "map", at, entries: [] };
    }
    const first = this.#nested();
    if (!tokens.accept(":")) return { kind: "list", at, items: this.#itemsUntil("}", [first]) };
    const entries: [Node, Node][] = [[first, this.#nested()]];
    while (tokens.accept(",")) entries.push([this.#until(":"), this.#nested()]);
    tokens.expect("}");
    return { kind: "map", at, entries };
  }

  #construction(at: number): Node {
    const tokens = this.#tokens;
    const type = this.#qualifiedName();
    if (tokens.accept("(")) return { kind: "new", at, type, args: this.#itemsUntil(")") };
    if (!tokens.accept("[")) tokens.unexpected('"(" or "["');
    const size = tokens.accept("]") ? undefined : this.#until("]");
    if (!size && !tokens.is("{")) tokens.unexpected("the array's items in braces");
    return { kind: "array", at, type, size, items: tokens.accept("{") ? this.#itemsUntil("}") : undefined };
  }

  #qualifiedName(): string {
    const names = [this.#tokens.name()];
    while (this.#tokens.accept(".")) names.push(this.#tokens.name());
    return names.join(".");
  }

  #until(closing: string): Node {
    const node = this.#nested();
    this.#tokens.expect(closing);
    return node;
  }

  #itemsUntil(closing: string, items: Node[] = []): Node[] {
    if (items.length === 0 && !this.#tokens.is(closing)) items.push(this.#nested());
    while (this.#tokens.accept(",")) items.push(this.#nested());
    this.#tokens.expect(closing);
    return items;
  }
}
