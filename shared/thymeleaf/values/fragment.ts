import { JavaObject, type Value } from "../../spel/java/values.ts";
import type { MarkupNode } from "../markup/tree.ts";

/** The value of `~{…}`. */
export class Fragment extends JavaObject {
  readonly nodes: readonly MarkupNode[];
  readonly positional: readonly Value[];
  readonly named: ReadonlyMap<string, Value>;

  /** Set on a template without a selector. */
  readonly isWhole: boolean;

  constructor(
    nodes: Fragment["nodes"],
    { positional = [], named = new Map(), isWhole = false }: Partial<Fragment> = {},
  ) {
    // Two objects of one type are equal, and only the empty fragment equals `~{}`.
    super(nodes.length > 0 ? "Fragment" : "EmptyFragment", {});
    this.nodes = nodes;
    this.positional = positional;
    this.named = named;
    this.isWhole = isWhole;
  }
}

/** The value of `_`, with which an attribute does nothing. */
export const NO_OP = new JavaObject("_", {});
