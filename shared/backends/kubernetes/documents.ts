import { parseAllDocuments } from "yaml";
import { StartError } from "../backend.ts";
import { withTextAsWritten } from "./text-fields.ts";

export function invalidDocument(key: string, reason: string): StartError {
  return new StartError({ code: "invalid_app", message: `${key} ${reason}.` });
}

/** Reads YAML 1.1, as kubectl does, so that `0400` is octal. Errors quote nothing, since the text may hold secrets. */
export function readDocument(key: string, text: string): unknown {
  const documents = parseAllDocuments(text, {
    version: "1.1",
    uniqueKeys: false,
    // Dates, times, `y` and `n` stay text.
    customTags: (tags) =>
      tags.flatMap((tag) => {
        if (typeof tag === "string" || tag.collection || !tag.test) return [tag];
        if (tag.tag.endsWith(":timestamp") || tag.format === "TIME") return [];
        return [tag.tag.endsWith(":bool") ? { ...tag, test: new RegExp(`(?=..)${tag.test.source}`) } : tag];
      }),
  });
  const [error] = documents.flatMap(({ errors }) => errors);
  if (error) throw invalidDocument(key, `is not valid YAML at its line ${error.linePos?.[0].line} (${error.code})`);
  const [value = null, ...more] = documents.map(withTextAsWritten).filter((content) => content !== null);
  if (more.length > 0) throw invalidDocument(key, "must be one YAML document. Give each its own entry");
  return value;
}

/** Kubernetes wants text in some maps, where YAML gives numbers and booleans. */
export function withTextValues(map: Record<string, unknown>): Record<string, string> {
  return Object.fromEntries(Object.entries(map).map(([name, value]) => [name, String(value ?? "")]));
}
