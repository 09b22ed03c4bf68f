import { asText, evaluateWith } from "../evaluate.ts";
import type { Roots } from "../roots/roots.ts";
import { checkOneLine } from "./refusal.ts";

/** As `evaluateToString`, for the value of an HTTP header. */
export function evaluateHeader(template: string, roots: Roots): string {
  return evaluateWith(template, roots, (value) => {
    const text = asText(value);
    checkOneLine(text, "a header");
    return text.value;
  });
}
