import { TemplateError } from "../errors.ts";
import { countLines } from "./tree.ts";

/** A template without the comments that only Thymeleaf reads. */
export interface Uncommented {
  text: string;
  /** The line that an offset into `text` had in the file. Offsets must not decrease from call to call. */
  lineAt(offset: number): number;
}

/** Takes out parser-level comments with their content, and the marks of prototype-only comments. */
export function stripComments(source: string, template: string): Uncommented {
  const gaps: [offset: number, lines: number][] = [];
  let text = "";
  let from = 0;
  for (let start = source.indexOf("<!--/*"); start >= 0; start = source.indexOf("<!--/*", from)) {
    const isPrototypeOnly = source.startsWith("<!--/*/", start);
    const [opening, closing] = isPrototypeOnly ? ["<!--/*/", "/*/-->"] : ["<!--/*", "*/-->"];
    const end = source.indexOf(closing, start + opening.length);
    if (end < 0) {
      const line = 1 + countLines(source.slice(0, start));
      throw new TemplateError(`This ${opening} is never closed. End it with ${closing}.`, { template, line });
    }
    const content = source.slice(start + opening.length, end);
    text += source.slice(from, start);
    if (isPrototypeOnly) text += content;
    else gaps.push([text.length, countLines(content)]);
    from = end + closing.length;
  }
  text += source.slice(from);
  let [line, counted] = [1, 0];
  const lineAt = (offset: number): number => {
    for (; counted < offset; counted++) if (text[counted] === "\n") line++;
    while (gaps[0] && gaps[0][0] <= offset) line += gaps.shift()?.[1] ?? 0;
    return line;
  };
  return { text, lineAt };
}
