import type { Environment } from "../environment.ts";
import { type Property, parseKey, relaxedKey } from "../property.ts";

const maxDepth = 50;
const tooDeep = `Placeholders nest deeper than the limit of ${maxDepth}.`;
const maxCharacters = 50_000_000;

/** A `${…}` that can never have a value. */
export class PlaceholderFault extends Error {}

/** The position of the `}` that closes each `{`. */
function closers(text: string): Map<number, number> {
  const open: number[] = [];
  const closed = new Map<number, number>();
  for (const { 0: brace, index } of text.matchAll(/[{}]/g)) {
    if (brace === "{") open.push(index);
    else closed.set(open.pop() ?? -1, index);
    if (open.length > maxDepth && text[index - 1] === "$") throw new PlaceholderFault(tooDeep);
  }
  return closed;
}

/** The first colon that is outside any inner placeholder. */
function defaultStart(body: string): number {
  let depth = 0;
  for (const { 0: sign, index } of body.matchAll(/[{}:]/g)) {
    if (sign === ":" && depth === 0) return index;
    if (sign !== ":") depth += sign === "{" ? 1 : -1;
  }
  return body.length;
}

/** Fills in `${name}` and `${name:default}` from the environment and from other keys. */
export class Placeholders {
  /** Properties that a placeholder took its value from. Such a key is in use even if the schema lacks it. */
  readonly used = new Set<Property>();
  private index: Map<string, Property> | undefined;
  private readonly resolved = new Map<string, { text: string; missing: string[] }>();
  private characters = 0;

  /** `properties` gives them in order of rank. Those from `environmentRank` on win over the environment. */
  constructor(
    private readonly properties: () => Property[],
    private readonly env: Environment,
    private readonly environmentRank: number,
  ) {}

  /** A placeholder without a value stays as it is, and its name is added to `missing`. */
  resolve(text: string, missing: string[] = [], trail: string[] = []): string {
    if (!text.includes("${")) return text;
    if (trail.length > maxDepth) throw new PlaceholderFault(tooDeep);
    const closed = closers(text);
    let result = "";
    let done = 0;
    for (const { index } of text.matchAll(/\$\{/g)) {
      const end = closed.get(index + 1);
      if (index < done || end === undefined) continue;
      const value = this.valueOf(text.slice(index + 2, end), missing, trail) ?? text.slice(index, end + 1);
      this.spend(value);
      result += text.slice(done, index) + value;
      done = end + 1;
    }
    return result + text.slice(done);
  }

  private spend(value: string): void {
    this.characters += value.length;
    if (this.characters > maxCharacters) {
      throw new PlaceholderFault("Placeholders expand to more than the limit of 50 MB.");
    }
  }

  private valueOf(body: string, missing: string[], trail: string[]): string | undefined {
    const colon = defaultStart(body);
    const name = this.resolve(body.slice(0, colon), missing, [...trail, ""]);
    const found = name ? this.lookUp(name) : undefined;
    if (found !== undefined && trail.includes(name)) {
      const circle = [...trail.filter(Boolean), name].map((each) => `\${${each}}`).join(" → ");
      throw new PlaceholderFault(`Placeholders refer to each other in a circle: ${circle}.`);
    }
    if (found !== undefined) return this.resolveOnce(name, found, missing, trail);
    if (colon < body.length) return this.resolve(body.slice(colon + 1), missing, [...trail, ""]);
    missing.push(name);
    return undefined;
  }

  /** Keys that each refer twice to the next would otherwise take for ever. */
  private resolveOnce(name: string, written: string, missing: string[], trail: string[]): string {
    let result = this.resolved.get(name);
    if (!result) {
      const inner: string[] = [];
      result = { text: this.resolve(written, inner, [...trail, name]), missing: inner.slice(0, 1) };
      this.resolved.set(name, result);
    }
    missing.push(...result.missing);
    return result.text;
  }

  private lookUp(name: string): string | undefined {
    this.index ??= new Map(this.properties().map((property) => [relaxedKey(property.path), property]));
    const property = this.index.get(relaxedKey(parseKey(name)));
    if (property) this.used.add(property);
    if (property && property.rank >= this.environmentRank) return property.value ?? "";
    const upper = name.toUpperCase().replace(/[.[]/g, "_").replaceAll("]", "");
    const variable = [name, upper.replaceAll("-", "_"), upper.replaceAll("-", "")].find(
      (spelling) => typeof this.env[spelling] === "string",
    );
    if (variable) return this.env[variable];
    return property && (property.value ?? "");
  }
}
