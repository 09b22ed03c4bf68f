import { fail } from "../../spel/errors.ts";
import { parseTemplate } from "../../spel/syntax/template.ts";
import { endOfBraces } from "./scan.ts";
import type { Expression } from "./tree.ts";

/** What stands between `${` and `}`. */
export function parseSpel(text: string, isOnSelection = false): Expression & { kind: "spel" } {
  const isConverted = text.startsWith("{") && endOfBraces(text, 0) === text.length;
  const { source, parts } = parseTemplate(`#{${isConverted ? text.slice(1, -1) : text}}`);
  const [node] = parts;
  if (parts.length > 1 || typeof node !== "object") fail('The expression has a "}" too many.');
  return { kind: "spel", source, node, isOnSelection, isConverted };
}
