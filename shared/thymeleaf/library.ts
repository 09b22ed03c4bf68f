import { posix } from "node:path";
import { TemplateError } from "./errors.ts";
import { parseMarkup } from "./markup/parse.ts";
import { select } from "./markup/select.ts";
import type { MarkupNode } from "./markup/tree.ts";

/** The templates by name. Each is parsed when it is first needed. */
export class Library {
  readonly sources: ReadonlyMap<string, string>;
  readonly #trees = new Map<string, MarkupNode[]>();

  constructor(sources: ReadonlyMap<string, string>) {
    this.sources = sources;
  }

  /** A name starts at the root. Unlike in Thymeleaf, one that is not there is also tried beside the template `from`. */
  #resolve(name: string, from: string): string | undefined {
    const bare = name.trim().replace(/\.html$/, "");
    const candidates = [posix.join("/", bare), posix.join("/", from, "..", bare)].map((path) => path.slice(1));
    return [name, ...candidates].find((candidate) => this.sources.has(candidate));
  }

  /** The whole of a template that must exist. */
  page(name: string): readonly MarkupNode[] {
    if (this.sources.has(name)) return this.#nodes(name);
    throw new TemplateError(`There is no template "${name}". Add its file.`, { template: name, line: 1 });
  }

  #nodes(name: string, selector?: string): readonly MarkupNode[] {
    const tree = this.#trees.get(name) ?? parseMarkup(this.sources.get(name) ?? "", name);
    this.#trees.set(name, tree);
    return selector === undefined ? tree : select(tree, selector);
  }

  /**
   * What `~{name :: selector}` stands for, or else why there is nothing. `stack` holds the template that asks, and then
   * those that included it.
   */
  find(name: string | undefined, selector: string | undefined, stack: readonly string[]): Found | string {
    const isOwn = name === undefined || name === "this";
    const resolved = isOwn ? undefined : this.#resolve(name, stack[0] ?? "");
    if (!isOwn && resolved === undefined) return `There is no template "${name}". Add its file, or correct the name.`;
    for (const template of resolved === undefined ? stack : [resolved]) {
      const nodes = this.#nodes(template, selector);
      if (nodes.length > 0 || selector === undefined) return { template, nodes };
    }
    return `The template "${resolved ?? stack[0]}" has no fragment "${selector}". Mark one with th:fragment, or correct the name.`;
  }
}

interface Found {
  template: string;
  nodes: readonly MarkupNode[];
}
