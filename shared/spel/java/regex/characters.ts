import { fail } from "../../errors.ts";

export type CharacterTest = (codePoint: number) => boolean;

function inSet(set: string): CharacterTest {
  let pattern: RegExp | undefined;
  return (codePoint) => {
    pattern ??= new RegExp(`[${set}]`, "u");
    return pattern.test(String.fromCodePoint(codePoint));
  };
}

const PUNCTUATION = "!-/:-@\\[-`{-~";

/** Java's named classes: the set that is meant by default, then the one meant under `(?U)`. */
const NAMED = new Map<string, [ascii: string, unicode?: string]>([
  ["d", ["0-9", "\\p{Nd}"]],
  ["w", ["\\w", "\\p{Alphabetic}\\p{M}\\p{Nd}\\p{Pc}"]],
  ["s", [" \\t-\\r", "\\p{White_Space}"]],
  ["h", ["\\t\\u180e\\p{Zs}"]],
  ["v", ["\\n-\\r\\x85\\u2028\\u2029"]],
  ["Lower", ["a-z", "\\p{Lowercase}"]],
  ["Upper", ["A-Z", "\\p{Uppercase}"]],
  ["ASCII", ["\\0-\\x7f"]],
  ["Alpha", ["a-zA-Z", "\\p{Alphabetic}"]],
  ["Digit", ["0-9", "\\p{Nd}"]],
  ["Alnum", ["a-zA-Z0-9", "\\p{Alphabetic}\\p{Nd}"]],
  ["Punct", [PUNCTUATION, "\\p{P}"]],
  ["Graph", ["!-~"]],
  ["Print", [" -~"]],
  ["Blank", [" \\t"]],
  ["Cntrl", ["\\0-\\x1f\\x7f"]],
  ["XDigit", ["0-9a-fA-F"]],
  ["Space", [" \\t-\\r", "\\p{White_Space}"]],
  ["javaLowerCase", ["\\p{Lowercase}"]],
  ["javaUpperCase", ["\\p{Uppercase}"]],
  ["javaLetter", ["\\p{L}"]],
  ["javaDigit", ["\\p{Nd}"]],
  ["javaLetterOrDigit", ["\\p{L}\\p{Nd}"]],
  ["javaWhitespace", ["\\t-\\r\\x1c-\\x20\\u1680\\u2000-\\u2006\\u2008-\\u200a\\u2028\\u2029\\u205f\\u3000"]],
  ["InBasicLatin", ["\\0-\\x7f"]],
  ["InGreek", ["\\u0370-\\u03ff"]],
  ["InCyrillic", ["\\u0400-\\u04ff"]],
  ["InCombiningDiacriticalMarks", ["\\u0300-\\u036f"]],
]);

/** The class of `\d` or `\p{Name}`. */
export function namedClass(name: string, unicode = false): CharacterTest {
  const property = name.replace(/^Is/, "");
  const sets = NAMED.get(property);
  if (sets) return inSet((unicode || property !== name ? sets[1] : undefined) ?? sets[0]);
  const set = [`\\p{${property}}`, `\\p{Script=${property}}`].find(isKnownProperty);
  return set ? inSet(set) : fail("The regular expression names an unknown character class.");
}

function isKnownProperty(set: string): boolean {
  try {
    return new RegExp(set, "u").unicode;
  } catch {
    return false;
  }
}

/** Case is ignored in ASCII only, unless `(?u)` or `(?U)` is set. */
export function withCaseFlags(test: CharacterTest, flags: string): CharacterTest {
  if (!flags.includes("i")) return test;
  const last = /u/i.test(flags) ? Number.POSITIVE_INFINITY : 0x7f;
  return (codePoint) => {
    if (test(codePoint)) return true;
    const character = String.fromCodePoint(codePoint);
    const cases = codePoint > last ? [] : [character.toLowerCase(), character.toUpperCase()];
    return cases.some((other) => other.length === character.length && test(other.codePointAt(0) ?? 0));
  };
}

export function isLineEnd(codePoint: number): boolean {
  return [0x0a, 0x0d, 0x85, 0x2028, 0x2029].includes(codePoint);
}
