import { decodeHTML } from "entities/decode";

const REFERENCES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&#39;" };

export const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (each) => REFERENCES[each] ?? each);

export const unescapeHtml = (text: string): string => (text.includes("&") ? decodeHTML(text) : text);

const SHORT_ESCAPES: Record<string, string> = { "\b": "b", "\t": "t", "\n": "n", "\f": "f", "\r": "r" };

const hex = (character: string): string => (character.codePointAt(0) ?? 0).toString(16).toUpperCase();

/** For a string literal of Java or JavaScript. Of what `pattern` matches, quotes and slashes only get a backslash. */
export function escapeLiteral(text: string, pattern: RegExp, hasByteEscapes = false): string {
  return text.replace(pattern, (each) => {
    const short = SHORT_ESCAPES[each] ?? ("\"'\\/".includes(each) ? each : undefined);
    const isByte = hasByteEscapes && each <= "\xff";
    return `\\${short ?? (isByte ? "x" : "u") + hex(each).padStart(isByte ? 2 : 4, "0")}`;
  });
}

export function unescapeLiteral(text: string): string {
  return text.replace(/\\(u[\da-fA-F]{4}|x[\da-fA-F]{2}|.)/g, (_, code: string) => {
    if (code.length > 1) return String.fromCharCode(Number.parseInt(code.slice(1), 16));
    return Object.keys(SHORT_ESCAPES).find((each) => SHORT_ESCAPES[each] === code) ?? code;
  });
}

/** Thymeleaf leaves `<!` alone, though `<!--<script>` hides the script's closing tag from a browser. */
export const quoteJson = (text: string): string => `"${escapeLiteral(text, /[^ -\x7f]|["\\/&]|<(?=!)/g)}"`;

export function escapeCssIdentifier(text: string): string {
  return text.replace(/^\d|^-(?=[-\d])|^_|[^\w-]/gu, (each: string, at: number) => {
    if (/[ -/;-@[-`{-~]/.test(each)) return `\\${each}`;
    return `\\${hex(each)}${/[\da-f]/i.test(text.charAt(at + each.length)) ? " " : ""}`;
  });
}

/** What each part of an address may hold, beyond letters, digits and `-._~`. */
const URI_PARTS = {
  Path: "!$&'()*+,;=:@/",
  PathSegment: "!$&'()*+,;=:@",
  QueryParam: "!$'()*,;:@/?",
  FragmentId: "!$&'()*+,;=:@/?",
};

export function escapeUri(text: string, part: keyof typeof URI_PARTS): string {
  return text.replace(/[^\w.~-]/gu, (each) =>
    URI_PARTS[part].includes(each) ? each : Buffer.from(each).toString("hex").toUpperCase().replace(/../g, "%$&"),
  );
}
