/** Comments and the elements' contents are matched too, so that a tag that they only quote stays as it is. */
const ELEMENT_OR_COMMENT =
  /<!--.*?-->|\{%-?\s*comment\b.*?endcomment\s*-?%\}|<(script|style)(?=[\s>])([^>]*>.*?<\/\1\b)/gis;

const RAW_TAG = /\{%-?\s*(raw|endraw)\s*-?%\}/g;

function addNonces(markup: string, nonceAt: (offset: number) => string): string {
  return markup.replace(ELEMENT_OR_COMMENT, (whole: string, tag: string | undefined, rest: string, offset: number) =>
    !tag || /^[^>]*\snonce=/i.test(rest) ? whole : `<${tag} nonce="${nonceAt(offset)}"${rest}`,
  );
}

/** Lets a template's own scripts and styles run. Done to the source, so text that is rendered into it gains nothing. */
export function templateWithNonces(source: string): string {
  const isRaw = (offset: number): boolean => [...source.slice(0, offset).matchAll(RAW_TAG)].at(-1)?.[1] === "raw";
  return addNonces(source, (offset) => (isRaw(offset) ? "{% endraw %}{{ nonce }}{% raw %}" : "{{ nonce }}"));
}

/** The same for an operator's plain HTML. Never for a user's. */
export function htmlWithNonces(html: string, nonce: string): string {
  return addNonces(html, () => nonce);
}
