import { Checker } from "./check.ts";
import type { KnownNames, TemplateContext, TemplateFault } from "./context.ts";
import type { Scope } from "./evaluation/scope.ts";
import { Library } from "./library.ts";
import { Renderer } from "./render/render.ts";

export { TemplateError } from "./errors.ts";

/** A set of Thymeleaf 3.1 templates in HTML mode, with the Spring and Spring Security dialects. */
export class Templates {
  readonly #library: Library;
  readonly #known: KnownNames;

  /** A key is a name without `.html`. One such as `index.properties` holds the messages of `index`. */
  constructor(sources: ReadonlyMap<string, string>, known: KnownNames) {
    this.#library = new Library(sources);
    this.#known = known;
  }

  /** What would keep `name` from rendering, in it and in the fragments that it spells out. */
  faults(name: string): TemplateFault[] {
    return new Checker(this.#library, this.#known).check(name);
  }

  /** Throws a `TemplateError`. */
  async render(name: string, context: TemplateContext): Promise<string> {
    const library = this.#library;
    const scope: Scope = { library, context, helpers: new Map(), stack: [name], locals: new Map(), inline: "html" };
    const renderer = new Renderer();
    await renderer.render(library.page(name), scope);
    return renderer.output.text;
  }
}
