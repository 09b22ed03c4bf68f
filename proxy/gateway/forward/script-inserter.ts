import { Transform, type TransformCallback } from "node:stream";

/** One thing that must stay ahead of the script: a doctype, a comment, `<html>`, `<head>`, or the charset. */
const PROLOGUE_PART =
  /\s+|\ufeff|\xef\xbb\xbf|<!--(?:-?>|[\s\S]*?--!?>)|<(?:!doctype|\?)[^>]*>|<(?:html|head|meta(?=[^>]*charset))(?=[\s>/])(?:=\s*"[^"]*"|=\s*'[^']*'|=(?!\s*["'])|[^>=])*>/iy;

/** Text that more bytes could turn into a part of the prologue. */
const UNFINISHED_PART = /^(?:$|\xef\xbb?$|<[^>]*$|<!--|<(?:html|head|meta(?=[^>]*charset))[\s/])/i;

/** A page whose prologue is longer than this gets the script at its end. */
const MAX_HELD_BYTES = 16 * 1024;

type Encoding = "latin1" | "utf16le" | "utf16be";

/** Adds a tag to a stream of HTML, ahead of the page's own scripts. Every other byte passes as it came. */
export class ScriptInserter extends Transform {
  readonly #tag: string;
  #encoding: Encoding;
  #held: Buffer = Buffer.alloc(0);
  #state: "searching" | "inserted" | "appending" = "searching";

  constructor(tag: string, contentType: string) {
    super();
    this.#tag = tag;
    const wide = /charset\s*=\s*"?utf-16(be)?/i.exec(contentType);
    // In every other charset of the web, markup is ASCII.
    this.#encoding = wide ? (wide[1] ? "utf16be" : "utf16le") : "latin1";
  }

  override _transform(chunk: Buffer, _encoding: string, done: TransformCallback): void {
    if (this.#state === "searching") this.#search(chunk);
    else this.push(chunk);
    done();
  }

  override _flush(done: TransformCallback): void {
    if (this.#state === "searching") this.#insertAt(this.#prologue().bytes);
    else if (this.#state === "appending") this.push(encode(this.#tag, this.#encoding));
    done();
  }

  #search(chunk: Buffer): void {
    this.#held = Buffer.concat([this.#held, chunk]);
    if (this.#held.length < 3) return;
    const { bytes, complete } = this.#prologue();
    if (complete) {
      this.#insertAt(bytes);
    } else if (this.#held.length > MAX_HELD_BYTES) {
      this.#state = "appending";
      this.push(this.#held);
    }
  }

  #prologue(): { bytes: number; complete: boolean } {
    this.#encoding = encodingOfMark(this.#held) ?? this.#encoding;
    const text = decode(this.#held.subarray(0, MAX_HELD_BYTES), this.#encoding);
    let end = 0;
    PROLOGUE_PART.lastIndex = 0;
    while (PROLOGUE_PART.test(text)) end = PROLOGUE_PART.lastIndex;
    return { bytes: this.#encoding === "latin1" ? end : end * 2, complete: !UNFINISHED_PART.test(text.slice(end)) };
  }

  #insertAt(offset: number): void {
    this.#state = "inserted";
    const tag = encode(this.#tag, this.#encoding);
    this.push(Buffer.concat([this.#held.subarray(0, offset), tag, this.#held.subarray(offset)]));
  }
}

/** A byte order mark outranks the declared charset. */
function encodingOfMark([first, second, third]: Buffer): Encoding | undefined {
  if (first === 0xff && second === 0xfe) return "utf16le";
  if (first === 0xfe && second === 0xff) return "utf16be";
  return first === 0xef && second === 0xbb && third === 0xbf ? "latin1" : undefined;
}

function decode(bytes: Buffer, encoding: Encoding): string {
  if (encoding !== "utf16be") return bytes.toString(encoding);
  const wholeUnits = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  return wholeUnits.swap16().toString("utf16le");
}

function encode(text: string, encoding: Encoding): Buffer {
  return encoding === "utf16be" ? Buffer.from(text, "utf16le").swap16() : Buffer.from(text, encoding);
}
