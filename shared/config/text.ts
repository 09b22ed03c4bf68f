/** Splits at commas, except those inside `#{…}`. */
export function splitList(text: string): string[] {
  const items: string[] = [];
  let start = 0;
  let depth = 0;
  let quote = "";
  for (const { 0: sign, index } of text.matchAll(/#\{|[{},'"]/g)) {
    if (quote) quote = sign === quote ? "" : quote;
    else if (sign === "#{" || (depth > 0 && sign === "{")) depth += 1;
    else if (depth > 0 && sign === "}") depth -= 1;
    else if (depth > 0 && sign !== ",") quote = sign;
    else if (depth === 0 && sign === ",") {
      items.push(text.slice(start, index));
      start = index + 1;
    }
  }
  return [...items, text.slice(start)].map((item) => item.trim()).filter(Boolean);
}
