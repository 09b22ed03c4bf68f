import { LRUCache } from "lru-cache";
import { Parser } from "./parser.ts";
import { Tokens } from "./tokens.ts";
import type { Template } from "./tree.ts";

const cache = new LRUCache<string, Template>({
  maxSize: 2_000_000,
  sizeCalculation: ({ source }) => source.length + 1,
});

export function hasExpression(text: string): boolean {
  return text.includes("#{");
}

/** Splits text into literal parts and `#{…}` expressions. Throws an `ExpressionError` at the first syntax fault. */
export function parseTemplate(source: string): Template {
  const cached = cache.get(source);
  if (cached) return cached;
  const template = { source, parts: parseParts(source) };
  cache.set(source, template);
  return template;
}

function parseParts(source: string): Template["parts"] {
  const parts: Template["parts"] = [];
  let from = 0;
  for (let opening = source.indexOf("#{"); opening >= 0; opening = source.indexOf("#{", from)) {
    const tokens = new Tokens(source, opening);
    parts.push(source.slice(from, opening), new Parser(tokens).expression());
    if (!tokens.is("}")) tokens.unexpected('an operator or the closing "}"');
    from = tokens.current.at + 1;
  }
  return [...parts, source.slice(from)].filter((part) => part !== "");
}
