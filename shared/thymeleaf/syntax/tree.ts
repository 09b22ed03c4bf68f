import type { Node } from "../../spel/syntax/tree.ts";

/** A name, and its value if it has one: `a=1`, or in a link just `a`. */
export type Assignment = readonly [name: Expression, value: Expression | undefined];

/** One of Thymeleaf's standard expressions. */
export type Expression =
  | { kind: "text" | "token" | "number"; text: string }
  | { kind: "constant"; value: boolean | null }
  | { kind: "noOp" | "emptyFragment" }
  /** `${…}`, or `*{…}` on the selection. With doubled braces the value is converted to text. */
  | { kind: "spel"; source: string; node: Node; isOnSelection: boolean; isConverted: boolean }
  | { kind: "substitution"; parts: Expression[] }
  | { kind: "link"; base: Expression; parameters: Assignment[] }
  | { kind: "message"; key: Expression; parameters: Expression[] }
  | FragmentExpression
  | { kind: "not" | "minus"; operand: Expression }
  | { kind: "binary"; operator: string; left: Expression; right: Expression }
  | { kind: "conditional"; condition: Expression; whenTrue: Expression; whenFalse?: Expression }
  | { kind: "default"; value: Expression; fallback: Expression };

export interface FragmentExpression {
  kind: "fragment";
  template?: Expression;
  selector?: Expression;
  positional: Expression[];
  named: Assignment[];
}

/** The expressions directly within one. */
export function partsOf(expression: Expression): Expression[] {
  return Object.values(expression)
    .flat(2)
    .filter((part): part is Expression => expression.kind !== "spel" && typeof part === "object" && part !== null);
}
