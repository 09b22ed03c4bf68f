// The placeholders of other tools and of examples, left in a file: `{HOST}`, `{{ host }}`, `<HOST>`.

const UNFILLED =
  /(?<![$#\w{])(?:\{([A-Z][A-Z\d_]{1,60})\}|<([A-Z][A-Z\d_-]{2,60})>|\{\{ *\.?([A-Za-z][\w.]{0,60}) *\}\})/;

/** What to do about the first of them in a text. */
export function cureForUnfilled(text: string): string | undefined {
  const [found, ...names] = UNFILLED.exec(text) ?? [];
  if (!found) return undefined;
  const variable = names.join("").toUpperCase().replace(/\W/g, "_");
  return `${found} looks like a placeholder that was never filled in. Write its value, or \${${variable}} for an environment variable.`;
}
