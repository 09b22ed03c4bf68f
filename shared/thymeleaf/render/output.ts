import { giveWay } from "../../base/slices.ts";
import { toText } from "../../spel/java/convert.ts";
import { isNumeric, type Value } from "../../spel/java/values.ts";
import { locate, type Place, TemplateError } from "../errors.ts";
import { escapeCssIdentifier, escapeHtml } from "../markup/escape.ts";
import type { InlineMode } from "../markup/inline.ts";
import { Decimal } from "../values/decimal.ts";
import { toJson } from "../values/json.ts";

const MAX_LENGTH = 32_000_000;
const MAX_STEPS = 2_000_000;
const JSON_PIECES_AT_ONCE = 200;

/** The page so far, and the work that it has taken. */
export class Output {
  text = "";
  #steps = 0;

  /** Await it before each element. */
  step(place: Place): Promise<void> | undefined {
    if (this.text.length > MAX_LENGTH || ++this.#steps > MAX_STEPS)
      throw new TemplateError(
        "The page is past the limit of 32 million characters or 2 million elements. Shorten its loops.",
        place,
      );
    return giveWay();
  }

  /** Writes a value so that it stays a value in the language around it. */
  async writeEscaped(value: Value, mode: InlineMode, place: Place): Promise<void> {
    if (mode !== "javascript") {
      const text = value === null ? "" : locate(place, () => toText(value).value);
      if (mode !== "css") this.text += escapeHtml(text);
      else this.text += isNumeric(value) || value instanceof Decimal ? text : escapeCssIdentifier(text);
      return;
    }
    const pieces = toJson(value);
    const writeSome = (): boolean => {
      for (let count = 0; count < JSON_PIECES_AT_ONCE; count++) {
        const { done, value: piece } = pieces.next();
        if (done) return false;
        this.text += piece;
      }
      return true;
    };
    while (locate(place, writeSome)) await this.step(place);
  }

  /** What `work` writes, which is kept out of the page. */
  async capture(work: () => Promise<void>): Promise<string> {
    const before = this.text;
    this.text = "";
    await work();
    const captured = this.text;
    this.text = before;
    return captured;
  }
}
