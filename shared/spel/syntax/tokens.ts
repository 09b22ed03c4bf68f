import { ExpressionError } from "../errors.ts";
import { MAX_EXPRESSION_LENGTH } from "../limits.ts";
import type { Literal } from "./tree.ts";

interface Token {
  kind: "name" | "number" | "string" | "symbol" | "end";
  text: string;
  at: number;
}

const SPACE = /[ \t\r\n]*/y;
const PATTERNS: [Token["kind"], RegExp][] = [
  ["name", /[\p{L}_][\p{L}\d_$]*|\$(?!\[)[\p{L}\d_$]*/uy],
  ["number", /0x[\da-f]+l?|\d+(?:\.\d+)?(?:e[+-]?\d+)?[lfd]?/iy],
  ["string", /'[^']*(?:''[^']*)*'|"[^"]*(?:""[^"]*)*"/y],
  ["symbol", /[?!^$]\[|\?[.:]|[=!<>]=|&&|\|\||\+\+|--|[-+*/%^!<>=?:.,#@()[\]{}]/y],
];

/** Reads the tokens of the `#{…}` that opens at `opening`, one at a time. */
export class Tokens {
  current: Token;
  readonly #source: string;
  readonly #opening: number;
  /** Ends just past the longest expression allowed, which bounds the work of every pattern. */
  readonly #window: string;

  constructor(source: string, opening: number) {
    this.#source = source;
    this.#opening = opening;
    this.#window = source.slice(0, opening + "#{}".length + MAX_EXPRESSION_LENGTH);
    this.current = this.#read(opening + "#{".length);
  }

  next(): Token {
    const token = this.current;
    this.current = this.#read(token.at + token.text.length);
    return token;
  }

  is(symbol: string): boolean {
    return this.current.kind === "symbol" && this.current.text === symbol;
  }

  accept(symbol: string): boolean {
    const found = this.is(symbol);
    if (found) this.next();
    return found;
  }

  expect(symbol: string): void {
    if (!this.accept(symbol)) this.unexpected(`"${symbol}"`);
  }

  name(): string {
    return this.current.kind === "name" ? this.next().text : this.unexpected("a name");
  }

  unexpected(wanted: string): never {
    const { kind, text, at } = this.current;
    const found = kind === "end" ? "the text ends" : `found ${kind === "string" ? "a string" : `"${text}"`}`;
    return this.fail(`Expected ${wanted}, but ${found}.`, at);
  }

  fail(message: string, at: number): never {
    throw new ExpressionError(message, this.#source, at);
  }

  /** Consumes the current token if it is a literal. */
  literal(): Literal | undefined {
    const { kind, text } = this.current;
    if (kind === "number") return this.#number(this.next());
    if (kind === "string") {
      const quote = this.next().text.charAt(0);
      return { type: "string", value: text.slice(1, -1).replaceAll(quote + quote, quote) };
    }
    if (kind !== "name" || !/^(true|false|null)$/i.test(text)) return undefined;
    const word = this.next().text.toLowerCase();
    return word === "null" ? { type: "null" } : { type: "boolean", value: word === "true" };
  }

  #number({ text, at }: Token): Literal {
    const [, digits, long] = /^(0x[\da-f]+|\d+)(l?)$/i.exec(text) ?? [];
    if (digits === undefined) {
      if (/l$/i.test(text)) this.fail("A number with a fraction cannot end in L.", at);
      return { type: /f$/i.test(text) ? "float" : "double", value: Number.parseFloat(text) };
    }
    const value = BigInt(digits);
    if (value >= 2n ** 63n) this.fail("This number is too large for a long.", at);
    if (long) return { type: "long", value };
    if (value >= 2n ** 31n) this.fail(`This number is too large for an int. Write ${text}L.`, at);
    return { type: "int", value: Number(value) };
  }

  #read(from: number): Token {
    SPACE.lastIndex = from;
    const at = from + (SPACE.exec(this.#window)?.[0].length ?? 0);
    for (const [kind, pattern] of PATTERNS) {
      pattern.lastIndex = at;
      const text = pattern.exec(this.#window)?.[0];
      if (text) return { kind, text, at };
    }
    const character = this.#window.charAt(at);
    const isQuote = character === "'" || character === '"';
    if (
      this.#window.length < this.#source.length &&
      (!character || (isQuote && this.#source.includes(character, at + 1)))
    ) {
      this.fail("The expression is longer than the limit of 10,000 characters.", this.#opening);
    }
    if (!character) return { kind: "end", text: "", at };
    return this.fail(isQuote ? "This string is never closed." : `"${character}" has no meaning here.`, at);
  }
}
