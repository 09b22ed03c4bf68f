import { html } from "hono/html";

const INLINE_TAGS = "a b br cite code em i li mark ol p q s small span strike strong sub sup u ul".split(" ");

const RULES = {
  allowedTags: INLINE_TAGS,
  allowedAttributes: { a: ["href", "target", "title"] },
  allowedSchemes: ["http", "https", "mailto"],
  disallowedTagsMode: "escape" as const,
  preserveEscapedAttributes: true,
};

/** An operator's description as HTML. Basic inline markup is kept, and any other shows as the text that was typed. */
export async function inlineHtml(text: string | undefined): Promise<string | undefined> {
  if (!text) return undefined;
  if (!/[<&]/.test(text)) return String(await html`${text}`);
  const { default: sanitize } = await import("sanitize-html");
  return sanitize(text, RULES);
}

/** As ShinyProxy cleans it, dropping other tags. One without tags stays as it is, since a template may print it as text. */
export async function cleanedHtml(text: string | undefined): Promise<string | undefined> {
  if (!text || !/<(\S|$)/.test(text)) return text;
  const { default: sanitize } = await import("sanitize-html");
  return sanitize(text, { ...RULES, disallowedTagsMode: "discard" });
}
