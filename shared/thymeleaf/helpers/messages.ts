import { parse } from "dot-properties";
import { toText } from "../../spel/java/convert.ts";
import { Text } from "../../spel/java/text.ts";
import type { Value } from "../../spel/java/values.ts";

/** The message from the `.properties` beside one of `templates`, with `{0}` and so on filled in. Null if there is none. */
export function findMessage(
  sources: ReadonlyMap<string, string>,
  templates: readonly string[],
  key: string,
  parameters: readonly Value[],
): Text | null {
  for (const file of templates.flatMap((name) => [`${name}_en.properties`, `${name}.properties`])) {
    const message = parse(sources.get(file) ?? "")[key];
    if (typeof message !== "string") continue;
    // As in Java's MessageFormat, an apostrophe starts a quotation, and two stand for one.
    const parts = message.split(/(''|'[^']*'?|\{\d+\})/).map((part) => {
      if (part.startsWith("'")) return part === "''" ? "'" : part.replaceAll("'", "");
      const parameter = /^\{\d+\}$/.test(part) ? parameters[Number(part.slice(1, -1))] : undefined;
      return parameter === undefined ? part : toText(parameter);
    });
    return Text.join(parts);
  }
  return null;
}

export const missingMessage = (key: Text): Text => Text.join(["??", key, "_en??"]);
