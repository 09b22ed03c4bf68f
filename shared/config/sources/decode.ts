import { isUtf8 } from "node:buffer";
import type { Problems } from "../problems.ts";

const dosEndOfFile = "\u001a";

function wideEncoding([first, second]: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? "utf-16be" : undefined;
}

/** Line by line, since a file that was edited on two machines can hold both encodings. */
function decodeMixed(bytes: Uint8Array, file: string, problems: Problems): string {
  const lines = Buffer.from(bytes)
    .toString("latin1")
    .split("\n")
    .map((line) => Buffer.from(line, "latin1"));
  const line = lines.findIndex((each) => !isUtf8(each)) + 1;
  problems.warn({ file, line }, "", "This is not UTF-8, so it is read as Windows-1252. Save the file as UTF-8.");
  // Without `stream`, some Node releases decode this as Latin-1, which lacks the euro sign and curly quotes.
  const windows = new TextDecoder("windows-1252");
  return lines.map((each) => (isUtf8(each) ? each.toString() : windows.decode(each, { stream: true }))).join("\n");
}

/** The same text whatever wrote the file. */
export function cleanText(text: string): string {
  return (text.endsWith(dosEndOfFile) ? text.slice(0, -1) : text)
    .replace(/\r{1,2}\n|\r/g, "\n")
    .replace(/^\uFEFF+/gm, "");
}

export function decodeText(bytes: Uint8Array, file: string, problems: Problems): string {
  const wide = wideEncoding(bytes);
  return cleanText(wide || isUtf8(bytes) ? new TextDecoder(wide).decode(bytes) : decodeMixed(bytes, file, problems));
}
