import {
  type Document,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  type Node,
  type Pair,
  type Scalar,
  visit,
  type YAMLMap,
} from "yaml";
import type { Problems } from "../problems.ts";
import { keyOf, type Property, parseKey, type Step } from "../property.ts";
import { cureForUnfilled } from "../unfilled.ts";
import { maxDepth, type ParsedYaml, parseYaml, tooDeep } from "./yaml-syntax.ts";

const maxAliasedValues = 200_000;
const maxAliasedCharacters = 50_000_000;

class LimitReached extends Error {}

/** Flattens the documents of one file. */
class Flattener {
  private readonly targets = new Map<unknown, Node | undefined>();
  private properties: Property[] = [];
  private aliasedValues = 0;
  private aliasedCharacters = 0;

  constructor(
    private readonly source: ParsedYaml,
    private readonly file: string,
    private readonly problems: Problems,
  ) {}

  flatten(document: Document): Property[] {
    this.properties = [];
    // The library finds an alias's anchor by walking the document, which is too slow for thousands of apps.
    const anchors = new Map<string, Node>();
    visit(document, {
      Node: (_, node) => {
        if (isAlias(node)) this.targets.set(node, anchors.get(node.source));
        else if (node.anchor) anchors.set(node.anchor, node);
      },
    });
    this.add(document.contents, [], false);
    return this.properties;
  }

  private lineOf(node: unknown): number | undefined {
    const offset = (node as Node | null)?.range?.[0];
    return offset === undefined ? undefined : this.source.lines.linePos(offset).line;
  }

  private fault(node: unknown, path: Step[], message: string): void {
    this.problems.error({ file: this.file, line: this.lineOf(node) }, keyOf(path), message);
  }

  private follow(node: unknown, path: Step[]): unknown {
    if (!isAlias(node)) return node;
    const target = this.targets.get(node);
    if (!target) this.fault(node, path, `There is no anchor &${node.source} above. If this is text, put it in quotes.`);
    return target;
  }

  private spend(node: unknown, path: Step[], depth: number, aliased: boolean): void {
    if (aliased) this.aliasedValues += 1;
    if (aliased && isScalar(node)) this.aliasedCharacters += String(node.value).length;
    const tooLarge = this.aliasedValues > maxAliasedValues || this.aliasedCharacters > maxAliasedCharacters;
    if (depth <= maxDepth && !tooLarge) return;
    const limit = tooLarge
      ? "Aliases expand to more than the limit of 200,000 values or 50 MB."
      : `${tooDeep} An alias may refer to itself.`;
    this.fault(node, path.slice(0, 4), limit);
    throw new LimitReached();
  }

  private add(written: unknown, path: Step[], inAlias: boolean): void {
    const aliased = inAlias || isAlias(written);
    const node = this.follow(written, path);
    this.spend(node, path, path.length, aliased);
    const unfilled = isMap(node) && node.flow && path.length > 0 && this.asPlaceholder(node);
    // As text it is reported at its key, like one that was quoted.
    if (unfilled) this.properties.push({ file: this.file, line: path.at(-1)?.line, path, value: unfilled, rank: 0 });
    else if (isMap(node) && node.items.length > 0) {
      for (const [name, pair] of this.pairsOf(node, path, 0)) {
        const anchored = Boolean((pair.value as Node | null)?.anchor);
        const steps = parseKey(name, this.lineOf(pair.key)).map(({ name, line }) => ({ name, line, anchored }));
        this.add(pair.value, [...path, ...steps], aliased || pair.merged);
      }
    } else if (isSeq(node) && node.items.length > 0) {
      for (const [index, item] of node.items.entries()) {
        this.add(item, [...path, { name: index, line: this.lineOf(item) }], aliased);
      }
    } else this.addValue(isScalar(node) ? node : undefined, path);
  }

  /** To YAML, `{HOST}` and `{{ host }}` are maps. */
  private asPlaceholder({ range, items }: YAMLMap): string | undefined {
    const text = range && items.length === 1 && !items[0]?.value ? this.source.text.slice(range[0], range[1]) : "";
    return cureForUnfilled(text) && text;
  }

  private addValue(node: Scalar | undefined, path: Step[]): void {
    const plain = node?.type === "PLAIN" && !node.tag;
    const typed = String(node?.value ?? "");
    const value = !node || (plain && /^(|~|null|Null|NULL)$/.test(typed)) ? null : typed;
    const line = path.at(-1)?.line;
    const commentedOut =
      value === null && /^\s*#\{/.test(this.source.text.slice(node?.range?.[0] ?? Infinity).slice(0, 80));
    const notKeys = "This is not a configuration: it should be keys and values, such as proxy:.";
    if (path.length > 0) this.properties.push({ file: this.file, line, path, value, plain, commentedOut, rank: 0 });
    else if (value) this.fault(node, path, notKeys);
  }

  /** A map's own pairs, then those that `<<` merges in and it does not have. */
  private pairsOf(
    node: YAMLMap,
    path: Step[],
    depth: number,
  ): Map<string, Pick<Pair, "key" | "value"> & { merged: boolean }> {
    const pairs: ReturnType<Flattener["pairsOf"]> = new Map();
    const merges: unknown[] = [];
    for (const { key, value } of node.items) {
      this.spend(key, path, depth, depth > 0);
      const target = this.follow(key, path);
      const name = isScalar(target) ? String(target.value ?? "") : undefined;
      const first = pairs.get(name ?? "");
      if (name === undefined)
        this.fault(key, path, "A key must be text. Put quotes around a value that starts with {.");
      else if (name === "<<") merges.push(...(isSeq(value) ? value.items : [value]));
      else if (first)
        this.fault(key, [...path, { name }], `This key is also on line ${this.lineOf(first.key)}. Keep one.`);
      else pairs.set(name, { key, value, merged: depth > 0 });
    }
    for (const merge of merges) {
      const source = this.follow(merge, path);
      this.spend(merge, path, depth, true);
      if (source && !isMap(source)) this.fault(merge, path, "Only keys and values can be merged with <<.");
      if (!isMap(source)) continue;
      for (const [name, pair] of this.pairsOf(source, path, depth + 1)) if (!pairs.has(name)) pairs.set(name, pair);
    }
    return pairs;
  }
}

/** The properties of each document. */
export function readYaml(text: string, file: string, problems: Problems): Property[][] {
  const source = parseYaml(text, file, problems);
  if (!source) return [];
  const flattener = new Flattener(source, file, problems);
  try {
    return source.documents.map((document) => flattener.flatten(document));
  } catch (error) {
    if (error instanceof LimitReached) return [];
    throw error;
  }
}
