import { fail } from "../../spel/errors.ts";
import { type Element, findAttribute, keyOf, type MarkupNode } from "./tree.ts";

interface Step {
  isAtAnyDepth: boolean;
  matches(node: MarkupNode): boolean;
  /** Takes the position among the siblings that match. */
  isAt(index: number): boolean;
}

const STEP = /(\/{0,2})([^/[#.%\s]*)((?:[#.%][^/[#.%\s]+)*)((?:\[(?:[^\]'"]|'[^']*'|"[^"]*")*\])*)/y;
const CONDITION = /^(!?)@?([\w:.-]+)\s*(?:([!^$*]?=)\s*(?:'([^']*)'|"([^"]*)"))?$/;

const unreadable = (): never =>
  fail("This selector cannot be read. Write a fragment's name, a tag, #id, .class or [name='value'].");

/** The outermost nodes that a markup selector matches, in order. */
export function select(nodes: readonly MarkupNode[], selector: string): MarkupNode[] {
  const steps = parseSelector(selector.trim());
  const found: MarkupNode[] = [];
  const visit = (siblings: readonly MarkupNode[], pending: readonly number[]): void => {
    const counts = steps.map(() => 0);
    for (const node of siblings) {
      const next = new Set(pending.filter((index) => steps[index]?.isAtAnyDepth));
      for (const index of pending) {
        if (!steps[index]?.matches(node)) continue;
        const position = counts[index] ?? 0;
        counts[index] = position + 1;
        if (steps[index].isAt(position)) next.add(index + 1);
      }
      if (next.has(steps.length)) found.push(node);
      else if (node.kind === "element" && next.size > 0) visit(node.children, [...next]);
    }
  };
  visit(nodes, [0]);
  return found;
}

function parseSelector(selector: string): Step[] {
  const steps: Step[] = [];
  for (let at = 0; at < selector.length || steps.length === 0; ) {
    STEP.lastIndex = at;
    const [whole = "", slashes = "", name = "", marks = "", brackets = ""] = STEP.exec(selector) ?? [];
    if (whole === slashes || (at > 0 && !slashes)) unreadable();
    at += whole.length;
    const conditions = (brackets.match(/\[(?:[^\]'"]|'[^']*'|"[^"]*")*\]/g) ?? []).map((each) =>
      each.slice(1, -1).trim(),
    );
    const isAt = parsePosition(conditions.at(-1) ?? "");
    const tests = [
      ...(marks.match(/[#.%][^#.%]+/g) ?? []).map(parseMark),
      ...conditions.slice(0, isAt ? -1 : undefined).map(parseConditions),
    ];
    steps.push({
      isAtAnyDepth: slashes !== "/",
      matches: (node) => hasName(node, name) && tests.every((test) => node.kind === "element" && test(node)),
      isAt: isAt ?? (() => true),
    });
  }
  return steps;
}

function hasName(node: MarkupNode, name: string): boolean {
  if (name === "content()") return true;
  if (node.kind !== "element") return name === `${node.kind}()`;
  return name === "" || name === "*" || node.key === keyOf(name) || isCalled(node, name);
}

function isCalled(element: Element, name: string): boolean {
  if (findAttribute(element, "th:ref")?.value === name) return true;
  return findAttribute(element, "th:fragment")?.value.split("(")[0]?.trim() === name;
}

function parseMark(mark: string): (element: Element) => boolean {
  const name = mark.slice(1);
  if (mark.startsWith("%")) return (element) => isCalled(element, name);
  return (element) => holds(element, mark.startsWith("#") ? "id" : "class", "=", name);
}

function parsePosition(text: string): Step["isAt"] | undefined {
  if (text === "even()" || text === "odd()") return (index) => index % 2 === Number(text === "odd()");
  const [, sign, digits] = /^([<>]?)(\d+)$/.exec(text) ?? [];
  const wanted = sign === "<" ? -1 : Number(sign === ">");
  return digits === undefined ? undefined : (index) => Math.sign(index - Number(digits)) === wanted;
}

function parseConditions(text: string): (element: Element) => boolean {
  const alternatives = text.split(/\s+or\s+/).map((all) =>
    all.split(/\s+and\s+/).map((condition) => {
      const [, not, name = "", operator, single, double] = CONDITION.exec(condition) ?? unreadable();
      return (element: Element) => holds(element, keyOf(name), operator, single ?? double ?? "") !== (not === "!");
    }),
  );
  return (element) => alternatives.some((all) => all.every((test) => test(element)));
}

function holds(element: Element, key: string, operator: string | undefined, wanted: string): boolean {
  const value = findAttribute(element, key)?.value;
  if (value === undefined || operator === undefined) return value !== undefined || operator === "!=";
  return (key === "class" ? value.split(/\s+/) : [value]).some((each) => {
    if (operator === "^=") return each.startsWith(wanted);
    if (operator === "$=") return each.endsWith(wanted);
    return operator === "*=" ? each.includes(wanted) : (each === wanted) === (operator === "=");
  });
}
