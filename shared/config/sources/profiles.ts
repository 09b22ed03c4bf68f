import { closest, distance } from "fastest-levenshtein";
import type { Settings } from "../schema/root.ts";

const maxExpressionLength = 1000;

/** The profiles in force, lowest first. A group's members follow it. */
export function activeProfiles({
  active,
  include,
  group,
  default: fallback,
}: Settings["spring"]["profiles"]): string[] {
  const chosen = [...include, ...active];
  const pending = (chosen.length > 0 ? chosen : fallback).toReversed();
  const profiles = new Set<string>();
  for (let name = pending.pop(); name !== undefined; name = pending.pop()) {
    if (profiles.has(name)) continue;
    profiles.add(name);
    if (Object.hasOwn(group, name)) for (const member of group[name]?.toReversed() ?? []) pending.push(member);
  }
  return [...profiles];
}

export const profilesIn = (expression: string): string[] => expression.match(/[^()&|!\s]+/g) ?? [];

export function unknownProfile(name: string, known: string[]): string {
  const nearest = known.length > 0 ? closest(name, known) : undefined;
  const isNear = nearest !== undefined && distance(name, nearest) <= Math.min(3, Math.ceil(name.length / 3));
  return `No file or document for profile ${name}.${isNear ? ` Did you mean ${nearest}?` : ""}`;
}

/** Whether an expression such as `prod & !(eu | us)` holds. Undefined when it is malformed. */
export function matchesProfiles(expression: string, profiles: string[]): boolean | undefined {
  if (expression.length > maxExpressionLength) return undefined;
  const tokens = [...(expression.match(/[()&|!]|[^()&|!\s]+/g) ?? [])];
  let malformed = false;
  const operand = (): boolean => {
    const token = tokens.shift();
    if (token === "!") return !operand();
    if (token !== "(") {
      malformed ||= token === undefined || "&|)".includes(token);
      return profiles.includes(token ?? "");
    }
    const inner = chain();
    malformed ||= tokens.shift() !== ")";
    return inner;
  };
  const chain = (): boolean => {
    const values = [operand()];
    const [operator] = tokens;
    while ((operator === "&" || operator === "|") && tokens[0] === operator) {
      tokens.shift();
      values.push(operand());
    }
    return operator === "&" ? values.every(Boolean) : values.some(Boolean);
  };
  const result = chain();
  return malformed || tokens.length > 0 ? undefined : result;
}
