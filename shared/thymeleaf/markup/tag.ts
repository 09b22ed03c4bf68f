import { type Attribute, type Element, keyOf } from "./tree.ts";

type Written = Omit<Attribute, "template" | "line">;

/** An opening tag that is being rewritten. What is not touched keeps its spelling. Values are escaped already. */
export class Tag {
  readonly #name: string;
  readonly #attributes: Written[];
  readonly #spaces: string[];

  constructor({ name, attributes, spaces }: Element) {
    this.#name = name;
    this.#attributes = [...attributes];
    this.#spaces = [...spaces];
  }

  get(name: string): string | undefined {
    return this.#attributes[this.#indexOf(name)]?.value;
  }

  /** A new attribute takes the place of the one called `inPlaceOf`, or else comes last. */
  set(name: string, value: string, inPlaceOf?: string): void {
    if (inPlaceOf && this.#indexOf(name) >= 0) this.remove(inPlaceOf);
    let index = this.#indexOf(name);
    if (index < 0 && inPlaceOf) index = this.#indexOf(inPlaceOf);
    if (index < 0) {
      index = this.#attributes.length;
      this.#spaces.splice(index, 0, " ");
    }
    const old = this.#attributes[index];
    // Thymeleaf keeps a value unquoted even when a space in it would start another attribute.
    const quote = old?.quote || (old?.operator && /^[^\s"'=<>`]+$/.test(value) ? "" : '"');
    this.#attributes[index] = { name, key: keyOf(name), operator: old?.operator || "=", quote, value };
  }

  remove(name: string): void {
    const index = this.#indexOf(name);
    if (index < 0) return;
    this.#attributes.splice(index, 1);
    this.#spaces.splice(index === this.#attributes.length ? index : index + 1, 1);
  }

  write(ending: string): string {
    let text = `<${this.#name}`;
    this.#attributes.forEach(({ name, operator, quote, value }, index) => {
      text += `${this.#spaces[index]}${name}${operator}${quote}${value}${quote}`;
    });
    return text + this.#spaces.at(-1) + ending;
  }

  #indexOf(name: string): number {
    const key = keyOf(name);
    return this.#attributes.findIndex((attribute) => attribute.key === key);
  }
}
