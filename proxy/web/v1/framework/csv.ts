import type { Row } from "./select.ts";

/** What a spreadsheet would take for a formula, also behind white space and in full-width characters. */
const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/;

export function csvCell(value: unknown): string {
  if (value === null || value === undefined) return "";
  if (typeof value === "number" || typeof value === "boolean") return String(value);
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return `"${text.replace(FORMULA, "'$&").replaceAll('"', '""')}"`;
}

/** RFC 4180, a line at a time. Lists and objects are written as JSON. */
export function* csvLines(columns: string[], rows: Row[]): Generator<string> {
  yield `${columns.join(",")}\r\n`;
  for (const row of rows) yield `${columns.map((column) => csvCell(row[column])).join(",")}\r\n`;
}
