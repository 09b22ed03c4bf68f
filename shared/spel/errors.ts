import { BerthError } from "../base/errors.ts";

const EXCERPT_REACH = 60;

/** A template that cannot be parsed or evaluated, and where in it the fault lies. */
export class ExpressionError extends BerthError {
  readonly template: string;
  /** An offset into `template`. */
  readonly position: number;

  constructor(message: string, template: string, position: number) {
    super({ code: "invalid_expression", message });
    this.template = template;
    this.position = position;
  }

  /** Two lines: the template around the fault, and a caret under it. */
  get caret(): string {
    const before = this.template.slice(0, this.position).split("\n").at(-1) ?? "";
    const after = this.template.slice(this.position).split("\n")[0] ?? "";
    const left = before.length > EXCERPT_REACH ? `…${before.slice(-EXCERPT_REACH)}` : before;
    const right = after.length > EXCERPT_REACH ? `${after.slice(0, EXCERPT_REACH)}…` : after;
    return `${(left + right).replace(/\s/g, " ")}\n${" ".repeat(left.length)}^`;
  }
}

/** Thrown where the position is not known; the evaluator adds it. Values can be tokens, so messages name types only. */
export class Fault extends Error {}

export function fail(message: string): never {
  throw new Fault(message);
}
