import { isUtf8 } from "node:buffer";
import type { Problems } from "../problems.ts";

const dosEndOfFile = "\u001a";

function wideEncoding([first, second]: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? "utf-16be" : undefined;
}

/** Keeps what is valid UTF-8, since a file that was edited on two machines can hold both encodings. */
function decodeMixed(bytes: Uint8Array, file: string, problems: Problems): string {
  const raw = Buffer.from(bytes).toString("latin1");
  const line = raw.split("\n").findIndex((each) => !isUtf8(Buffer.from(each, "latin1"))) + 1;
  problems.warn({ file, line }, "", "This is not UTF-8, so it is read as Windows-1252. Save the file as UTF-8.");
  const windows = new TextDecoder("windows-1252");
  return raw.replace(
    /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g,
    (character) => {
      const sequence = Buffer.from(character, "latin1");
      // Without `stream`, some Node releases decode as Latin-1, which lacks the euro sign and curly quotes.
      return isUtf8(sequence) ? sequence.toString() : windows.decode(sequence, { stream: true });
    },
  );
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
