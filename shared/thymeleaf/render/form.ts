import type { TemplateContext } from "../context.ts";
import { escapeHtml } from "../markup/escape.ts";
import type { Tag } from "../markup/tag.ts";
import type { Directive } from "./directives.ts";

const input = (name: string, value: string): string => `<input type="hidden" name="${name}" value="${value}"/>`;

/** What Spring adds to a form: the CSRF token for `th:action`, and a `th:method` that browsers cannot send. */
export function hiddenInputs(tag: Tag, directives: readonly Directive[], { csrfToken }: TemplateContext): string {
  const has = (wanted: string): boolean => directives.some(({ action }) => action === wanted);
  const method = tag.get("method") || "get";
  const needsToken = has("action") && csrfToken !== undefined && !/^(?:get|head|trace|options)$/i.test(method);
  const token = needsToken ? input("_csrf", escapeHtml(csrfToken)) : "";
  if (!has("method") || /^(?:get|post)$/i.test(method)) return token;
  tag.set("method", "post");
  return token + input("_method", method);
}
