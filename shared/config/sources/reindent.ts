// Java's YAML reader lets a quoted or bracketed value go on at any indentation. The standard does not.

/** Indentation, dashes, and a key: all that comes before a value on its line. */
const beforeValue = /^ *(?:- +)*(?:(?:"[^"]*"|'[^']*'|[^\s"'[{#][^#]*?):(?: +|$))?(?:[&!]\S+ +)*/;

/** Follows a quoted or bracketed value over its lines. */
class OpenValue {
  private depth = 0;
  private quote = "";
  /** A quote opens a string only where an item starts. Elsewhere it is an apostrophe. */
  private atItem = true;

  /** Whether the value ends on this line. */
  endsIn(line: string): boolean {
    for (let at = 0; at < line.length; at++) {
      const sign = line.charAt(at);
      if (this.quote === '"' ? sign === "\\" : this.quote && line.startsWith("''", at)) at++;
      else if (this.quote) this.quote = sign === this.quote ? "" : this.quote;
      else if (sign === "#" && /^\s?$/.test(line.charAt(at - 1))) return false;
      else this.read(sign);
      if (!this.quote && this.depth === 0) return true;
    }
    return false;
  }

  private read(sign: string): void {
    if (this.atItem && `"'`.includes(sign)) this.quote = sign;
    if ("[{".includes(sign)) this.depth += 1;
    if ("]}".includes(sign)) this.depth -= 1;
    if (sign.trim()) this.atItem = "[{,:".includes(sign);
  }
}

/** Indents the later lines of such values. Their meaning and all line numbers stay the same. */
export function reindent(text: string): string {
  let open: { value: OpenValue; margin: string } | undefined;
  let blockIndent: number | undefined;
  const lines = text.split("\n").map((line) => {
    if (open) {
      const { value, margin } = open;
      if (value.endsIn(line)) open = undefined;
      return margin + line.trimStart();
    }
    if (blockIndent !== undefined && (line.trim() === "" || line.search(/\S/) > blockIndent)) return line;
    const start = beforeValue.exec(line.slice(0, 200))?.[0] ?? "";
    const rest = line.slice(start.length);
    const keyColumn = start.includes(":") ? start.search(/[^ -]/) : start.lastIndexOf("-");
    blockIndent = /^[|>]/.test(rest) ? keyColumn : undefined;
    const value = new OpenValue();
    if (/^["'[{]/.test(rest) && !value.endsIn(rest))
      open = { value, margin: " ".repeat(Math.max(keyColumn, line.search(/\S/)) + 1) };
    return line;
  });
  // A value that never ends is a real fault, and is best reported where it is.
  return open ? text : lines.join("\n");
}
