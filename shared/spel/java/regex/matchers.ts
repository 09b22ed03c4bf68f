import { spend } from "../../limits.ts";
import { type CharacterTest, isLineEnd, withCaseFlags } from "./characters.ts";

// A backtracking matcher. JavaScript's own cannot be interrupted, and lacks Java's possessive quantifiers, atomic
// groups, class intersections and inline flags. This one draws on the expression's step budget.

export interface Search {
  input: string;
  groups: ([start: number, end: number] | undefined)[];
}

/** Matches at `at`, and offers each place where it could end to `rest` until that accepts one. */
export interface Matcher {
  (search: Search, at: number, rest: (end: number) => boolean): boolean;
  /** Set when it matches exactly one character, which can be repeated without recursion. */
  test?: CharacterTest;
}

interface Repetition {
  min: number;
  max: number;
  lazy: boolean;
}

function stepOver(test: CharacterTest, input: string, at: number): number | undefined {
  spend();
  const codePoint = input.codePointAt(at);
  if (codePoint === undefined || !test(codePoint)) return undefined;
  return at + (codePoint > 0xffff ? 2 : 1);
}

export function character(test: CharacterTest): Matcher {
  const matcher: Matcher = ({ input }, at, rest) => {
    const end = stepOver(test, input, at);
    return end !== undefined && rest(end);
  };
  return Object.assign(matcher, { test });
}

export function literal(text: string, flags: string): Matcher[] {
  return [...text].map((each) => character(withCaseFlags((codePoint) => codePoint === each.codePointAt(0), flags)));
}

export function sequence(matchers: Matcher[]): Matcher {
  if (matchers.length === 1 && matchers[0]) return matchers[0];
  return (search, at, rest) => {
    const from = (index: number, position: number): boolean => {
      spend();
      const matcher = matchers[index];
      return matcher ? matcher(search, position, (end) => from(index + 1, end)) : rest(position);
    };
    return from(0, at);
  };
}

export function either(options: Matcher[]): Matcher {
  if (options.length === 1 && options[0]) return options[0];
  return (search, at, rest) => options.some((option) => option(search, at, rest));
}

export function repeat(body: Matcher, repetition: Repetition): Matcher {
  if (body.test) return repeatCharacter(body.test, repetition);
  const { min, max, lazy } = repetition;
  return (search, at, rest) => {
    const after = (count: number, position: number): boolean => {
      spend();
      const again = (): boolean =>
        count < max && body(search, position, (end) => (end === position ? rest(end) : after(count + 1, end)));
      if (count < min) return again();
      return lazy ? rest(position) || again() : again() || rest(position);
    };
    return after(0, at);
  };
}

function repeatCharacter(test: CharacterTest, { min, max, lazy }: Repetition): Matcher {
  return ({ input }, at, rest) => {
    const ends: number[] = [];
    for (let count = 0, end: number | undefined = at; end !== undefined && count <= max; count++) {
      if (count >= min && lazy && rest(end)) return true;
      if (count >= min && !lazy) ends.push(end);
      end = stepOver(test, input, end);
    }
    return ends.findLast((end) => rest(end)) !== undefined;
  };
}

export function capture(body: Matcher, index: number): Matcher {
  return (search, at, rest) =>
    body(search, at, (end) => {
      const previous = search.groups[index];
      search.groups[index] = [at, end];
      if (rest(end)) return true;
      search.groups[index] = previous;
      return false;
    });
}

export function backReference(index: number, flags: string): Matcher {
  return (search, at, rest) => {
    const group = search.groups[index];
    if (!group) return false;
    spend(group[1] - group[0]);
    return sequence(literal(search.input.slice(...group), flags))(search, at, rest);
  };
}

export function atomic(body: Matcher): Matcher {
  return (search, at, rest) => {
    let firstEnd = at;
    const keep = (end: number): boolean => {
      firstEnd = end;
      return true;
    };
    return body(search, at, keep) && rest(firstEnd);
  };
}

function assertion(holds: (search: Search, at: number) => boolean): Matcher {
  return (search, at, rest) => {
    spend();
    return holds(search, at) && rest(at);
  };
}

export function lookAhead(body: Matcher, wanted: boolean): Matcher {
  return assertion((search, at) => body(search, at, () => true) === wanted);
}

/** `reach` is how far back the body can begin. */
export function lookBehind(body: Matcher, wanted: boolean, reach: number): Matcher {
  return assertion((search, at) => {
    for (let start = at; start >= Math.max(0, at - reach); start--) {
      if (body(search, start, (end) => end === at)) return wanted;
    }
    return !wanted;
  });
}

export const inputStart = assertion((_, at) => at === 0);
export const inputEnd = assertion(({ input }, at) => at === input.length);

const splitsLineEnd = (input: string, at: number): boolean => input[at - 1] === "\r" && input[at] === "\n";

export const lineStart = assertion(
  ({ input }, at) =>
    at < input.length && (at === 0 || (isLineEnd(input.charCodeAt(at - 1)) && !splitsLineEnd(input, at))),
);

export function lineEnd(anyLine: boolean): Matcher {
  return assertion(({ input }, at) => {
    if (at === input.length) return true;
    if (!isLineEnd(input.charCodeAt(at)) || splitsLineEnd(input, at)) return false;
    return anyLine || at + (splitsLineEnd(input, at + 1) ? 2 : 1) === input.length;
  });
}

export function wordBoundary(wanted: boolean): Matcher {
  const isWord = (unit: string): boolean => /[\p{L}\p{Nd}_]/u.test(unit);
  return assertion(({ input }, at) => (isWord(input.charAt(at - 1)) !== isWord(input.charAt(at))) === wanted);
}
