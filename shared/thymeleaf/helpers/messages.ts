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
    const parts = message.replaceAll("''", "'").split(/\{(\d+)\}/);
    const filled = (index: string): Text | string =>
      Number(index) < parameters.length ? toText(parameters[Number(index)] ?? null) : `{${index}}`;
    return Text.join(parts.map((part, index) => (index % 2 === 0 ? part : filled(part))));
  }
  return null;
}

export const missingMessage = (key: Text): Text => Text.join(["??", key, "_en??"]);
