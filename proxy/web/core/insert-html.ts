// Adds to a page that an operator wrote, and that may lack any of the usual tags.

/** Each match of `tag`, which a comment or a script may also hold. */
function tags(html: string, tag: string): RegExpExecArray[] {
  const pattern = new RegExp(
    `<!--.*?-->|<script\\b.*?</script>|(<(?:${tag})(?=[\\s/>])(?:"[^"]*"|'[^']*'|[^"'>])*>)`,
    "gis",
  );
  return [...html.matchAll(pattern)].filter((match) => match[1]);
}

const after = (match: RegExpExecArray | undefined): number | undefined => match && match.index + match[0].length;

const insert = (html: string, at: number, added: string): string => html.slice(0, at) + added + html.slice(at);

export const atHeadStart = (html: string, added: string): string =>
  insert(html, after(tags(html, "head")[0] ?? tags(html, "html")[0] ?? tags(html, "!doctype")[0]) ?? 0, added);

export const atBodyStart = (html: string, added: string): string =>
  insert(html, after(tags(html, "body")[0]) ?? html.length, added);

export const atBodyEnd = (html: string, added: string): string =>
  insert(html, tags(html, "/body").at(-1)?.index ?? html.length, added);
