/** A backslash that is neither doubled, nor before a code point, a line's end or a sign that needs one. */
const LONE_BACKSLASH = /(?<!\\)(?:\\\\)*\\(?![\\=: #!]|u[\da-fA-F]{4}|$)/;

/** What to say of a `container-env-file` whose values would lose a backslash. It quotes none, since they may be secret. */
export function lostBackslashes(text: string, file: string): string | undefined {
  const lines = text
    .split(/\r\n?|\n/)
    .flatMap((line, index) => (!/^\s*[#!]/.test(line) && LONE_BACKSLASH.test(line) ? index + 1 : []));
  if (lines.length === 0) return undefined;
  const where = `${lines.length === 1 ? "line" : "lines"} ${lines.slice(0, 10).join(", ")} of ${file}`;
  return `A backslash on ${where} starts an escape, as in ShinyProxy, and does not reach the app. To keep one, write \\\\.`;
}
