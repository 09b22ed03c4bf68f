import { LRUCache } from "lru-cache";
import { fail } from "../../errors.ts";
import { MAX_EXPRESSION_LENGTH, spend, spendOnSearch } from "../../limits.ts";
import { Text } from "../text.ts";
import { Pattern } from "./compile.ts";
import type { Search } from "./matchers.ts";

interface Match {
  start: number;
  end: number;
  groups: Search["groups"];
}

const patterns = new LRUCache<string, Pattern>({ max: 200 });

function compile(regex: string): Pattern {
  if (regex.length > MAX_EXPRESSION_LENGTH)
    fail("The regular expression is longer than the limit of 10,000 characters.");
  // Charged whether or not it is cached, so that an expression always costs the same.
  spend(regex.length);
  const pattern = patterns.get(regex) ?? new Pattern(regex);
  patterns.set(regex, pattern);
  return pattern;
}

export function matches(input: string, regex: string): boolean {
  return compile(regex).matcher({ input, groups: [] }, 0, (end) => end === input.length);
}

function* findAll(pattern: Pattern, input: string): Generator<Match> {
  for (let start = 0; start <= input.length; ) {
    const groups: Search["groups"] = [];
    let end = start;
    spend();
    const found = pattern.matcher({ input, groups }, start, (position) => {
      end = position;
      return true;
    });
    if (found) yield { start, end, groups: [[start, end], ...groups.slice(1)] };
    start = found && end > start ? end : start + ((input.codePointAt(start) ?? 0) > 0xffff ? 2 : 1);
  }
}

function* findLiteral(target: string, input: string): Generator<Match> {
  spendOnSearch(input, target);
  for (let start = input.indexOf(target); start >= 0; ) {
    const end = start + target.length;
    yield { start, end, groups: [] };
    start = start < input.length ? input.indexOf(target, Math.max(end, start + 1)) : -1;
  }
}

export function quote(literal: string): string {
  return `\\Q${literal.replaceAll("\\E", "\\E\\\\E\\Q")}\\E`;
}

export function split(text: Text, regex: string, limit = 0): Text[] {
  // Splitting a claim is meant to give several items. Splitting the operator's text at a user's separator is not.
  const holdsOperatorText = text.userPieces.join("").length < text.length;
  const pieces: Text[] = [];
  let from = 0;
  let smuggled = text.smuggled;
  const pieceUpTo = (to: number): Text => {
    const { value, userSpans } = text.slice(from, to);
    return new Text(value, userSpans, smuggled);
  };
  for (const { start, end } of findAll(compile(regex), text.value)) {
    if (pieces.length === limit - 1) break;
    if (end === 0) continue;
    pieces.push(pieceUpTo(start));
    smuggled = text.smuggled || (holdsOperatorText && text.slice(start, end).userPieces.some(Boolean));
    from = end;
  }
  if (pieces.length === 0) return [text];
  pieces.push(pieceUpTo(text.length));
  return limit === 0 ? pieces.slice(0, pieces.findLastIndex(({ length }) => length > 0) + 1) : pieces;
}

export function replaceLiteral(text: Text, target: string, replacement: Text): Text {
  return replaceMatches(text, findLiteral(target, text.value), () => replacement);
}

export function replace(text: Text, regex: string, replacement: Text, which: "first" | "all"): Text {
  const pattern = compile(regex);
  const all = findAll(pattern, text.value);
  const first = which === "first" ? all.next() : undefined;
  const found: Iterable<Match> = first ? (first.done ? [] : [first.value]) : all;
  return replaceMatches(text, found, ({ groups }) =>
    Text.join(
      parseReplacement(replacement, pattern).map((part) => {
        if (part instanceof Text) return part;
        const group = groups[part];
        return group ? text.slice(...group) : "";
      }),
    ),
  );
}

function replaceMatches(text: Text, found: Iterable<Match>, replacementOf: (match: Match) => Text): Text {
  const pieces: Text[] = [];
  let from = 0;
  for (const match of found) {
    if (match.start > from) pieces.push(text.slice(from, match.start));
    // The replacement is the operator's text, but the user chose where it stands: an empty span records that.
    pieces.push(replacementOf(match), Text.of("", text.slice(match.start, match.end).fromUser));
    from = match.end;
  }
  return Text.join([...pieces, text.slice(from)]);
}

/** Literal pieces, and the numbers of the groups that `$1` and `${name}` refer to. */
function parseReplacement(replacement: Text, { groupCount, groupNames }: Pattern): (Text | number)[] {
  const tokens = new RegExp(`\\\\.|\\$(?:\\{(\\w+)\\}|(\\d{1,${groupCount > 9 ? 2 : 1}}))|[^\\\\$]+|(.)`, "gs");
  if (replacement.length === 0) return [replacement];
  return [...replacement.value.matchAll(tokens)].map(({ 0: token, 1: name, 2: number, 3: stray, index }) => {
    if (stray) fail(`A "${stray}" in a replacement must be escaped with a backslash.`);
    if (!token.startsWith("$")) return replacement.slice(index + Number(token.startsWith("\\")), index + token.length);
    const group = name ? groupNames.get(name) : Number(number);
    return group !== undefined && group <= groupCount ? group : fail("The replacement refers to an unknown group.");
  });
}
