import { Fault, fail } from "../../spel/errors.ts";
import { MAX_DEPTH } from "../../spel/limits.ts";
import { endOfBars, endOfBraces, endOfQuoted, splitCall, splitOutside } from "./scan.ts";
import { parseSpel } from "./spel.ts";
import type { Assignment, Expression, FragmentExpression } from "./tree.ts";

/** From the loosest binding to the tightest. */
const PRECEDENCE = [["or"], ["and"], ["==", "!="], [">", "<", ">=", "<="], ["+", "-"], ["*", "/", "%"]];
const WORDS: Record<string, string> = {
  eq: "==",
  ne: "!=",
  neq: "!=",
  gt: ">",
  lt: "<",
  ge: ">=",
  le: "<=",
  div: "/",
  mod: "%",
};
const OPERATOR = /[=!<>]=|[-+/%<>]|\*(?!\{)|(?:or|and|eq|neq?|[gl][te]|div|mod)(?![\w.-])/iy;
/** The noncharacters stand for a user's text: see `preprocess`. */
const TOKEN = /[\p{L}\p{M}\d_.[\]\uFDD0\uFDD1-]+/uy;

/** A fault of the standard syntax, as opposed to one within `${…}`. */
class SyntaxFault extends Fault {}

export function parseExpression(text: string): Expression {
  return new Parser(text).whole();
}

/** Undefined if the text is not laid out as an expression. */
export function tryExpression(text: string): Expression | undefined {
  try {
    return parseExpression(text);
  } catch (error) {
    if (error instanceof SyntaxFault) return undefined;
    throw error;
  }
}

const parseOrText = (text: string): Expression => tryExpression(text) ?? { kind: "text", text };

export const parseList = (text = ""): Expression[] => (text.trim() ? splitOutside(text, ",").map(parseExpression) : []);

export function parseAssignments(text: string, needsValues = true): Assignment[] {
  return splitOutside(text.replace(/,\s*$/, ""), ",").map((assignment) => {
    const [name = "", value] = splitOutside(assignment, "=", 2);
    if (!name || (needsValues && !value)) fail("Expected name=value, with commas between several.");
    return [parseOrText(name), value ? parseExpression(value) : undefined];
  });
}

/** What stands between `~{` and `}`. */
export function parseFragment(text: string): FragmentExpression {
  const call = splitCall(text);
  // These parentheses belong to the selector: `a :: (${b} ? c : d)`, `a :: title/text()`.
  const isSelector = call[0].endsWith("::") || (call[1] === "" && /\b(?:text|comment|content)$/.test(call[0]));
  const [head, list = ""] = isSelector ? [text] : call;
  const [template, selector] = splitOutside(head, "::", 2);
  if (selector === "") fail('Name a fragment after the "::".');
  const isNamed = /^[\w.'-]+\s*=(?!=)/.test(list);
  return {
    kind: "fragment",
    template: template ? parseOrText(template) : undefined,
    selector: selector ? parseOrText(selector) : undefined,
    positional: isNamed ? [] : parseList(list),
    named: isNamed ? parseAssignments(list) : [],
  };
}

function parseBraced(sign: string, text: string): Expression {
  if (sign === "$" || sign === "*") return parseSpel(text, sign === "*");
  if (sign === "~") return text.trim() ? parseFragment(text) : { kind: "emptyFragment" };
  const [head, list] = splitCall(text);
  if (!head) fail(`${sign}{} is empty.`);
  if (sign === "#") return { kind: "message", key: parseOrText(head), parameters: parseList(list) };
  return { kind: "link", base: parseOrText(head), parameters: list ? parseAssignments(list, false) : [] };
}

/** What stands between two bars. */
function parseSubstitution(text: string): Expression {
  const parts: Expression[] = [];
  let done = 0;
  for (const { index } of text.matchAll(/[$*#@]\{/g)) {
    const end = index < done ? -1 : endOfBraces(text, index + 1);
    if (end < 0) continue;
    parts.push({ kind: "text", text: text.slice(done, index) });
    parts.push(parseBraced(text.charAt(index), text.slice(index + 2, end - 1)));
    done = end;
  }
  parts.push({ kind: "text", text: text.slice(done) });
  const filled = parts.filter((part) => part.kind !== "text" || part.text);
  // A lone expression keeps its type.
  return filled.length === 1 && filled[0] ? filled[0] : { kind: "substitution", parts: filled };
}

class Parser {
  readonly #text: string;
  #at = 0;
  #depth = 0;

  constructor(text: string) {
    this.#text = text;
  }

  whole(): Expression {
    const expression = this.#conditional();
    return this.#peek(/$/y) === undefined ? this.#expected("an operator or the end") : expression;
  }

  #expected(wanted: string): never {
    const rest = this.#text.slice(this.#at, this.#at + 30).replace(/\s+/g, " ");
    const found = rest ? `found "${rest}"` : "the expression ends";
    throw new SyntaxFault(`Expected ${wanted}, but ${found}. Text goes in single quotes, and a variable in \${…}.`);
  }

  #peek(pattern: RegExp): string | undefined {
    while (/\s/.test(this.#text.charAt(this.#at))) this.#at++;
    pattern.lastIndex = this.#at;
    return pattern.exec(this.#text)?.[0];
  }

  #accept(pattern: RegExp): boolean {
    const found = this.#peek(pattern);
    this.#at += found?.length ?? 0;
    return found !== undefined;
  }

  #nested(parse = (): Expression => this.#conditional()): Expression {
    if (++this.#depth > MAX_DEPTH) fail(`The expression is nested deeper than the limit of ${MAX_DEPTH} levels.`);
    const expression = parse();
    this.#depth--;
    return expression;
  }

  #conditional(): Expression {
    const first = this.#operations(0);
    if (this.#accept(/\?\s*:/y)) return { kind: "default", value: first, fallback: this.#nested() };
    if (!this.#accept(/\?/y)) return first;
    const whenTrue = this.#nested();
    return {
      kind: "conditional",
      condition: first,
      whenTrue,
      whenFalse: this.#accept(/:/y) ? this.#nested() : undefined,
    };
  }

  #operations(level: number): Expression {
    const operators = PRECEDENCE[level];
    if (!operators) return this.#unary();
    let left = this.#operations(level + 1);
    for (;;) {
      const written = this.#peek(OPERATOR)?.toLowerCase() ?? "";
      const operator = WORDS[written] ?? written;
      if (!operators.includes(operator)) return left;
      this.#at += written.length;
      const right = this.#operations(level + 1);
      // This is what makes css/site.css an address, and not a division.
      if ("*/%".includes(operator) && [left, right].some(({ kind }) => kind === "token")) this.#expected("a number");
      left = { kind: "binary", operator, left, right };
    }
  }

  #unary(): Expression {
    if (this.#accept(/!|not(?![\w.-])/iy)) return { kind: "not", operand: this.#nested(() => this.#unary()) };
    const run = this.#peek(TOKEN) ?? "";
    if (!/^-[\d.-]*$/.test(run)) return this.#operand(run);
    this.#at++;
    return { kind: "minus", operand: this.#nested(() => this.#unary()) };
  }

  #operand(run: string): Expression {
    if (run) return this.#token(/^[\d.]+-[\d.]*$/.test(run) ? (run.split("-")[0] ?? "") : run);
    const start = this.#at;
    const upTo = (end: number, closing: string, skipped: number): string => {
      this.#at = end < 0 ? this.#text.length : end;
      return end < 0 ? this.#expected(`the closing ${closing}`) : this.#text.slice(start + skipped, end - 1);
    };
    if (this.#peek(/'/y))
      return { kind: "text", text: upTo(endOfQuoted(this.#text, start), "'", 1).replace(/\\(['\\])/g, "$1") };
    if (this.#peek(/\|/y)) return parseSubstitution(upTo(endOfBars(this.#text, start), "|", 1));
    if (this.#peek(/[$*#@~]\{/y))
      return parseBraced(this.#text.charAt(start), upTo(endOfBraces(this.#text, start + 1), "}", 2));
    if (!this.#accept(/\(/y)) this.#expected("a value");
    const inner = this.#nested();
    return this.#accept(/\)/y) ? inner : this.#expected('")"');
  }

  #token(text: string): Expression {
    this.#at += text.length;
    if (/^(?:\d+\.?\d*|\.\d+)$/.test(text)) return { kind: "number", text };
    if (/^(?:true|false)$/i.test(text)) return { kind: "constant", value: text.toLowerCase() === "true" };
    if (text.toLowerCase() === "null") return { kind: "constant", value: null };
    return text === "_" ? { kind: "noOp" } : { kind: "token", text };
  }
}
