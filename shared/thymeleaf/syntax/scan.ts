/** Just past the quote that closes the one at `start`, or -1. */
export function endOfQuoted(text: string, start: number): number {
  for (let at = start + 1; at < text.length; at++) {
    if (text[at] === "\\") at++;
    else if (text[at] === "'") return at + 1;
  }
  return -1;
}

/** Just past the brace that closes the one at `start`, or -1. */
export function endOfBraces(text: string, start: number): number {
  // A lone apostrophe, as in an address or between double quotes, starts no string.
  for (const minding of [true, false]) {
    let [depth, isQuoted] = [0, false];
    for (let at = start; at < text.length; at++) {
      if (minding && text[at] === "'" && text[at - 1] !== "\\") isQuoted = !isQuoted;
      else if (!isQuoted && text[at] === "{") depth++;
      else if (!isQuoted && text[at] === "}" && --depth === 0) return at + 1;
    }
  }
  return -1;
}

/** The text with blanks for all that is inside quotes, bars, braces and parentheses. */
function outline(text: string): string {
  let [result, depth] = ["", 0];
  for (let at = 0; at < text.length; ) {
    const character = text.charAt(at);
    let end = -1;
    if (character === "'") end = endOfQuoted(text, at);
    else if (character === "{") end = endOfBraces(text, at);
    else if (character === "|") end = endOfBars(text, at);
    if (character === ")") depth--;
    result += end < 0 ? (depth > 0 ? "_" : character) : "_".repeat(end - at);
    if (character === "(") depth++;
    at = Math.max(end, at + 1);
  }
  return result;
}

/** Just past the bar that closes the one at `start`, or -1. */
export function endOfBars(text: string, start: number): number {
  for (let at = start + 1; at < text.length; at++) {
    if (text[at] === "|") return at + 1;
    if (/^[$*#@]\{/.test(text.slice(at, at + 2))) at = Math.max(at, endOfBraces(text, at + 1) - 1);
  }
  return -1;
}

/** Splits at a separator that stands outside all brackets and quotes, into `limit` parts at most. */
export function splitOutside(text: string, separator: string, limit = Number.POSITIVE_INFINITY): string[] {
  const outer = outline(text);
  const parts: string[] = [];
  let from = 0;
  for (let at = outer.indexOf(separator); at >= 0 && parts.length < limit - 1; at = outer.indexOf(separator, from)) {
    parts.push(text.slice(from, at));
    from = at + separator.length;
  }
  return [...parts, text.slice(from)].map((part) => part.trim());
}

/** Splits `name(a, b)` into the name and what is between the parentheses. */
export function splitCall(given: string): [head: string, list?: string] {
  const text = given.trim();
  const outer = outline(text);
  const opening = outer.endsWith(")") ? outer.lastIndexOf("(") : -1;
  return opening <= 0 ? [text] : [text.slice(0, opening).trim(), text.slice(opening + 1, -1).trim()];
}
