import { fail } from "../../errors.ts";
import { spend } from "../../limits.ts";
import { type CharacterTest, isLineEnd, namedClass, withCaseFlags } from "./characters.ts";
import * as match from "./matchers.ts";

const CONTROLS: Record<string, number> = { t: 9, n: 10, f: 12, r: 13, a: 7, e: 27 };
const QUANTIFIERS: Record<string, [number, number]> = { "?": [0, 1], "*": [0, Infinity], "+": [1, Infinity] };
const ANCHORS: Record<string, match.Matcher> = {
  A: match.inputStart,
  z: match.inputEnd,
  Z: match.lineEnd(false),
  b: match.wordBoundary(true),
  B: match.wordBoundary(false),
  R: match.either([match.sequence(match.literal("\r\n", "")), match.character(namedClass("v"))]),
};

function invalid(reason: string): never {
  return fail(`The regular expression is not valid: ${reason}.`);
}

/** Rewrites `\Q…\E` as single escapes, so that the parser meets one form only. */
function unquote(source: string): string {
  return source.replace(/\\Q(.*?)(?:\\E|$)|\\./gs, (whole, quoted?: string) =>
    quoted === undefined ? whole : [...quoted].map((each) => `\\x{${each.codePointAt(0)?.toString(16)}}`).join(""),
  );
}

/** A regular expression in Java's dialect. */
export class Pattern {
  readonly matcher: match.Matcher;
  readonly groupNames = new Map<string, number>();
  groupCount = 0;
  #rest: string;
  #flags = "";

  constructor(source: string) {
    this.#rest = unquote(source);
    this.matcher = this.#alternatives();
    if (this.#rest) invalid('a ")" closes nothing');
  }

  #take(pattern: RegExp): (string | undefined)[] | undefined {
    const found = pattern.exec(this.#rest) ?? undefined;
    this.#rest = this.#rest.slice(found?.[0].length ?? 0);
    return found;
  }

  #skipComments(): void {
    if (this.#flags.includes("x")) this.#take(/^(?:\s|#.*)*/);
  }

  #alternatives(): match.Matcher {
    const options = [this.#sequence()];
    while (this.#take(/^\|/)) options.push(this.#sequence());
    return match.either(options);
  }

  #sequence(): match.Matcher {
    const matchers: match.Matcher[] = [];
    for (this.#skipComments(); /^[^|)]/.test(this.#rest); this.#skipComments()) {
      matchers.push(this.#quantified(this.#atom()));
    }
    return match.sequence(matchers);
  }

  #quantified(body: match.Matcher): match.Matcher {
    this.#skipComments();
    const [found, symbol = "", least, comma, most, mode] = this.#take(/^(?:([?*+])|\{(\d+)(,)?(\d+)?\})([?+])?/) ?? [];
    if (!found) return body;
    const [min, max] = QUANTIFIERS[symbol] ?? [Number(least), Number(comma ? (most ?? Infinity) : least)];
    if (min > max) invalid("a repetition's bounds are in the wrong order");
    const repeated = match.repeat(body, { min, max, lazy: mode === "?" });
    return mode === "+" ? match.atomic(repeated) : repeated;
  }

  #atom(): match.Matcher {
    const flags = this.#flags;
    if (this.#take(/^\(/)) return this.#group();
    if (this.#take(/^\^/)) return flags.includes("m") ? match.lineStart : match.inputStart;
    if (this.#take(/^\$/)) return match.lineEnd(flags.includes("m"));
    if (this.#take(/^\./)) return match.character((codePoint) => flags.includes("s") || !isLineEnd(codePoint));
    if (this.#take(/^[?*+{]/)) invalid("a quantifier has nothing to repeat");
    const anchor = ANCHORS[this.#take(/^\\([AzZbBR])/)?.[1] ?? ""];
    return anchor ?? this.#backReference() ?? match.character(this.#member(false));
  }

  #backReference(): match.Matcher | undefined {
    const [found, number, name = ""] = this.#take(/^\\(?:([1-9])|k<(\w+)>)/) ?? [];
    if (!found) return undefined;
    const index = number ? Number(number) : (this.groupNames.get(name) ?? invalid("it refers to an unknown group"));
    return match.backReference(index, this.#flags);
  }

  #group(): match.Matcher {
    const outerFlags = this.#flags;
    const [, on = "", off = "", ending] = this.#take(/^\?([idmsuxU]*)(?:-([idmsuxU]*))?([:)])/) ?? [];
    this.#flags = [...new Set(outerFlags + on)].filter((flag) => !off.includes(flag)).join("");
    if (ending === ")") return match.sequence([]);
    const [, kind, name] = (!ending && this.#take(/^\?(<?[=!]|>|<([a-zA-Z][a-zA-Z\d]*)>)/)) || [];
    const index = ending || (kind && !name) ? undefined : ++this.groupCount;
    if (name && index) this.groupNames.set(name, index);
    const from = this.#rest;
    const body = this.#alternatives();
    const source = from.slice(0, from.length - this.#rest.length);
    if (!this.#take(/^\)/)) invalid('a "(" is never closed');
    this.#flags = outerFlags;
    if (index) return match.capture(body, index);
    if (kind === "=" || kind === "!") return match.lookAhead(body, kind === "=");
    if (kind === ">") return match.atomic(body);
    return kind ? match.lookBehind(body, kind === "<=", /[*+{]/.test(source) ? Infinity : 2 * source.length) : body;
  }

  /** One character, a class, or (within brackets) a range. */
  #member(inBrackets: boolean): CharacterTest {
    if (this.#take(/^\[/)) return this.#brackets();
    const [, letter, short, long] = this.#take(/^\\(?:([dwshv])|(p)(?:\{([\w=]+)\}|(?=[A-Z])))/i) ?? [];
    const sign = letter ?? short;
    if (sign) {
      const name = letter?.toLowerCase() ?? long ?? this.#take(/^./)?.[0] ?? "";
      const test = withCaseFlags(namedClass(name, this.#flags.includes("U")), this.#flags);
      return sign === sign.toLowerCase() ? test : (codePoint) => !test(codePoint);
    }
    const first = this.#codePoint();
    const last = inBrackets && this.#take(/^-(?![[\]])/) ? this.#codePoint() : first;
    if (last < first) invalid("a range is in the wrong order");
    return withCaseFlags((codePoint) => codePoint >= first && codePoint <= last, this.#flags);
  }

  #brackets(): CharacterTest {
    const negated = this.#take(/^\^/) !== undefined;
    const unions: CharacterTest[][] = [[]];
    do {
      this.#skipComments();
      if (!this.#rest) invalid('a "[" is never closed');
      if (this.#take(/^&&/)) unions.push([]);
      else unions.at(-1)?.push(this.#member(true));
    } while (!this.#take(/^\]/));
    const size = unions.flat().length;
    return (codePoint) => {
      spend(size >> 2);
      return unions.every((union) => union.length === 0 || union.some((test) => test(codePoint))) !== negated;
    };
  }

  #codePoint(): number {
    const [pair, high = "", low = ""] = this.#take(/^\\u(d[89ab]\w\w)\\u(d[c-f]\w\w)/i) ?? [];
    if (pair) return String.fromCharCode(Number.parseInt(high, 16), Number.parseInt(low, 16)).codePointAt(0) ?? 0;
    const hex = this.#take(/^\\(?:x\{[\da-fA-F]+\}|x[\da-fA-F]{2}|u[\da-fA-F]{4})/)?.[0];
    if (hex) return Number.parseInt(hex.slice(2).replace("{", ""), 16);
    const [, octal, control, named] = this.#take(/^\\(?:0([0-3]?[0-7]{1,2})|c(.)|([tnfrae]))/) ?? [];
    if (octal) return Number.parseInt(octal, 8);
    if (control) return control.charCodeAt(0) ^ 64;
    const [, escaped, plain] = named ? [] : (this.#take(/^(?:\\([^a-zA-Z\d])|([^\\]))/u) ?? []);
    return CONTROLS[named ?? ""] ?? (escaped ?? plain)?.codePointAt(0) ?? invalid("it holds an unknown escape");
  }
}
