import { readFileSync } from "node:fs";
import { parse } from "yaml";
import { packagePath } from "../../../shared/base/package-path.ts";

/**
 * The first block of each language under a heading of docs/providers.md, as `{ yaml, json, sh }`. `addresses` maps the
 * page's examples to the test's own.
 */
export function recipe(heading, addresses = {}) {
  const sections = readFileSync(packagePath("docs/providers.md"), "utf8").split(/^#+ /m);
  const section = sections.find((text) => text.startsWith(`${heading}\n`));
  if (!section) throw new Error(`docs/providers.md has no heading "${heading}".`);
  const own = Object.entries(addresses).reduce((text, [from, to]) => text.replaceAll(from, to), section);
  const read = { yaml: parse, json: JSON.parse, sh: String };
  const blocks = [...own.matchAll(/^```(\w+)\n(.*?)^```/gms)].reverse();
  return Object.fromEntries(blocks.map(([, language, text]) => [language, read[language](text)]));
}
