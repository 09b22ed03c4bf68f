import { Composer, type CST, type Document, Lexer, LineCounter, Parser, type YAMLError } from "yaml";
import type { Problems } from "../problems.ts";
import { cureForUnfilled } from "../unfilled.ts";
import { reindent } from "./reindent.ts";

export const maxDepth = 50;
export const tooDeep = `Keys are nested deeper than the limit of ${maxDepth}.`;

export interface ParsedYaml {
  text: string;
  documents: Document[];
  lines: LineCounter;
  /** What follows a syntax fault is misread, so only the first is certain. */
  fault?: { offset: number; message: string };
}

const advice: Partial<Record<YAMLError["code"], string>> = {
  TAB_AS_INDENT: "Indent with spaces.",
  BAD_INDENT: "Check the indentation of this line and the one before.",
  BLOCK_AS_IMPLICIT_KEY: 'Check the indentation, and put quotes around a value that holds ": ".',
  MULTILINE_IMPLICIT_KEY: "Check that each key is followed by a colon and a space.",
  BAD_SCALAR_START: "Put quotes around the value.",
  BAD_DQ_ESCAPE: "Use single quotes around a value that holds backslashes.",
};

/** YAML takes an unquoted brace for the start of keys: at the start of a value, and anywhere within brackets. */
function placeholderAdvice(whole: string): string | undefined {
  const line = whole.slice(0, 1000).replace(/"[^"]*"|'[^']*'/g, "");
  if (/[:-] +[[{].*\$\{/.test(line)) return "Within [ ] or { }, put quotes around a value that holds a placeholder.";
  return cureForUnfilled(/[:-] +([[{].*)/.exec(line)?.[1] ?? "");
}

/** Stops at the first token that is too deep, so that a huge file of brackets is refused at once. */
function parse(text: string): ParsedYaml {
  const lines = new LineCounter();
  lines.addNewLine(0);
  const parser = new Parser(lines.addNewLine);
  const tokens: CST.Token[] = [];
  for (const lexeme of new Lexer().lex(text)) {
    tokens.push(...parser.next(lexeme));
    if (parser.stack.length > maxDepth + 2)
      return { text, lines, documents: [], fault: { offset: parser.offset, message: tooDeep } };
  }
  tokens.push(...parser.end());
  const documents = [...new Composer({ schema: "failsafe", uniqueKeys: false }).compose(tokens, true, text.length)];
  const [first] = documents.flatMap(({ errors }) => errors).sort((a, b) => a.pos[0] - b.pos[0]);
  if (!first) return { text, lines, documents };
  const line = text.slice(text.lastIndexOf("\n", first.pos[0] - 1) + 1).split("\n", 1)[0] ?? "";
  const cure = placeholderAdvice(line) ?? advice[first.code] ?? "";
  const message = `This is not valid YAML: ${first.message.slice(0, 200)}. ${cure}`.trim();
  return { text, lines, documents, fault: { offset: first.pos[0], message } };
}

/** What a copy from a web page or a chat brings with it. The parser's own words for these are no help. */
function pasteFault(text: string): ParsedYaml["fault"] {
  const found = /^(?:```|[ -]*(?:[\w.-]+:)?\u00a0)/m.exec(text);
  if (!found) return undefined;
  const isFence = found[0] === "```";
  return {
    offset: found.index,
    message: isFence
      ? "Remove the ``` lines around the YAML."
      : "This line has a no-break space. Type ordinary spaces.",
  };
}

/** Values stay as typed: the schema says which are numbers. Undefined after a syntax fault. */
export function parseYaml(text: string, file: string, problems: Problems): ParsedYaml | undefined {
  const strict = parse(text);
  const reindented = strict.fault && strict.fault.message !== tooDeep ? reindent(text) : text;
  const parsed = reindented === text ? strict : parse(reindented);
  const pasted = pasteFault(parsed.text);
  // At the very start of a line, a no-break space is valid YAML but turns indentation into part of a key.
  const fault = parsed.fault || /^\u00a0/m.test(text) ? (pasted ?? parsed.fault) : undefined;
  if (!fault) return parsed;
  problems.error({ file, line: parsed.text.slice(0, fault.offset).split("\n").length }, "", fault.message);
  return undefined;
}
