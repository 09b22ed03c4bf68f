/** A backslash that is neither doubled, nor before a code point, a line's end or a sign that needs one. */
const LONE_BACKSLASH = /(?<!\\)(?:\\\\)*\\(?![\\=: #!]|u[\da-fA-F]{4}|$)/;

const CONTINUED = /(?<!\\)(?:\\\\)*\\$/;
/** A line that is meant to go on from the one above is usually indented. */
const VARIABLE = /^(export\s+)?[A-Za-z_]\w*=/;
const EXPORTED = /^\s*export\s+[^\s=:]/;

export const missingEnvFile = (file: string): string =>
  `There is no file ${file}, so the app starts without its variables.`;

/** What to say of a `container-env-file` that is not read as it looks. It quotes no value, since they may be secret. */
export function envFileWarnings(text: string, file: string): string[] {
  const lines = text.split(/\r\n?|\n/).map((line) => (/^\s*[#!]/.test(line) ? "" : line));
  const warn = (isFaulty: (line: string, next: string) => boolean, say: (where: string) => string): string[] => {
    const found = lines.flatMap((line, index) => (isFaulty(line, lines[index + 1] ?? "") ? index + 1 : []));
    if (found.length === 0) return [];
    return [say(`${found.length === 1 ? "line" : "lines"} ${found.slice(0, 10).join(", ")} of ${file}`)];
  };
  return [
    ...warn(
      (line) => LONE_BACKSLASH.test(line),
      (where) =>
        `A backslash on ${where} starts an escape, as in ShinyProxy, and does not reach the app. To keep one, write \\\\.`,
    ),
    ...warn(
      (line, next) => CONTINUED.test(line) && VARIABLE.test(next),
      (where) =>
        `A backslash at the end of ${where} makes the next variable a part of this value. To keep one, write \\\\.`,
    ),
    ...warn(
      (line) => EXPORTED.test(line),
      (where) => `The word export on ${where} is read as the variable's name, as in ShinyProxy. Remove it.`,
    ),
  ];
}
