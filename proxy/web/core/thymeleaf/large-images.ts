import { randomUUID } from "node:crypto";

const MAX_LENGTH = 20_000;

/** A `file://` logo can be longer than any text that an expression may hold, so a template gets a short stand-in. */
export class LargeImages {
  readonly #prefix = `data:,${randomUUID()}-`;
  readonly #urls: string[] = [];

  shorten(url: string | undefined): string | undefined {
    if (!url?.startsWith("data:") || url.length <= MAX_LENGTH || /["'<>&\s]/.test(url)) return url;
    if (!this.#urls.includes(url)) this.#urls.push(url);
    return `${this.#prefix}${this.#urls.indexOf(url)}-`;
  }

  restore(html: string): string {
    if (this.#urls.length === 0) return html;
    return html.replace(new RegExp(`${this.#prefix}(\\d+)-`, "g"), (whole, index) => this.#urls[index] ?? whole);
  }
}
