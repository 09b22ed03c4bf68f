export type Literal =
  | { type: "null" }
  | { type: "boolean"; value: boolean }
  | { type: "string"; value: string }
  | { type: "int" | "float" | "double"; value: number }
  | { type: "long"; value: bigint };

/** `at` is an offset into the template. */
export type Node = { at: number } & (
  | { kind: "literal"; literal: Literal }
  | { kind: "list"; items: Node[] }
  | { kind: "map"; entries: [key: Node, value: Node][] }
  | { kind: "variable" | "bean" | "type"; name: string }
  | { kind: "assign"; name: string; value: Node }
  | { kind: "new"; type: string; args: Node[] }
  | { kind: "array"; type: string; size?: Node; items?: Node[] }
  | { kind: "unary"; operator: string; operand: Node }
  | { kind: "operations"; first: Node; rest: Operation[] }
  | { kind: "ternary"; condition: Node; whenTrue: Node; whenFalse: Node }
  | { kind: "elvis"; value: Node; fallback: Node }
  /** Without a start, the steps apply to the current object. */
  | { kind: "path"; start?: Node; steps: Step[] }
);

export interface Operation {
  at: number;
  operator: string;
  operand: Node;
}

export type Step = { at: number; nullSafe: boolean } & (
  | { kind: "property"; name: string }
  | { kind: "call"; name: string; args: Node[] }
  | { kind: "index" | "project" | "selectAll" | "selectFirst" | "selectLast"; body: Node }
);

export interface Template {
  source: string;
  /** Literal text and expressions, in order. */
  parts: (string | Node)[];
}

/** The name, if the node is nothing but one. As a map's key, such a name stands for itself. */
export function bareName(node: Node): string | undefined {
  if (node.kind !== "path" || node.start || node.steps.length > 1) return undefined;
  return node.steps[0]?.kind === "property" ? node.steps[0].name : undefined;
}
