// The directives that set attributes.
import { fail } from "../../spel/errors.ts";
import { toText } from "../../spel/java/convert.ts";
import type { Value } from "../../spel/java/values.ts";
import { evaluate, preprocess } from "../evaluation/evaluate.ts";
import type { Scope } from "../evaluation/scope.ts";
import { escapeHtml } from "../markup/escape.ts";
import type { Tag } from "../markup/tag.ts";
import { readAssignments } from "../syntax/grammars.ts";
import { NO_OP } from "../values/fragment.ts";
import { isTrue } from "../values/operators.ts";
import type { Directive } from "./directives.ts";

/** These are there or not, and their value is their name. */
const BOOLEAN =
  /^(?:async|autofocus|autoplay|checked|controls|declare|default|defer|disabled|formnovalidate|hidden|ismap|loop|multiple|novalidate|nowrap|open|pubdate|readonly|required|reversed|selected|scoped|seamless)$/;
const KEPT_WHEN_EMPTY = /^(?:action|href|name|src|type|value)$/;
const NAMES = new Map([
  ["alt-title", ["alt", "title"]],
  ["lang-xmllang", ["lang", "xml:lang"]],
  ["xmlbase", ["xml:base"]],
  ["xmllang", ["xml:lang"]],
  ["xmlspace", ["xml:space"]],
]);

/** Escaping does not protect an event handler, where a quote in a user's text would end a string and start code. */
function escaped(name: string, value: Value): string {
  if (value === null) return "";
  const text = toText(value);
  if (/^on/i.test(name) && text.userPieces.some((piece) => /['"`\\(){};\n\r]/.test(piece)))
    fail(
      'A user\'s text with quotes or brackets cannot be joined into an event handler. Write th:onclick="go([[${…}]])".',
    );
  return escapeHtml(text.value);
}

function setOrRemove(tag: Tag, name: string, text: string, inPlaceOf?: string): void {
  if (text) tag.set(name, text, inPlaceOf);
  else tag.remove(name);
}

/** `th:NAME`, with any name that means nothing else. */
export function setAttribute(tag: Tag, { action, name: written }: Directive, value: Value): void {
  if (value === NO_OP) return;
  const text = escaped(action, value);
  // The case matters in SVG, as in th:viewBox.
  const names = NAMES.get(action) ?? [/[a-z]/.test(written) ? written.slice(-action.length) : action];
  const isAppended = action === "classappend" || action === "styleappend";
  if (isAppended || names.length > 1 || BOOLEAN.test(action)) tag.remove(written);
  if (BOOLEAN.test(action)) setOrRemove(tag, action, isTrue(value) ? action : "");
  else if (KEPT_WHEN_EMPTY.test(action)) tag.set(action, text, written);
  else if (isAppended) {
    const name = action.replace("append", "");
    if (text) tag.set(name, tag.get(name) ? `${tag.get(name)} ${text}` : text);
  } else for (const name of names) setOrRemove(tag, name, text, written);
}

/** `th:attr`, `th:attrappend` and `th:attrprepend`. */
export function setAttributes(tag: Tag, { action, source, name: written }: Directive, outer: Scope): void {
  const [assignments, scope] = preprocess(source, outer, readAssignments);
  tag.remove(written);
  for (const [left, right] of assignments) {
    const value = right ? evaluate(right, scope) : null;
    if (value === NO_OP) continue;
    const { value: name, fromUser } = toText(evaluate(left, scope));
    if (fromUser || !/^[^\s"'<>/=]+$/.test(name))
      fail("An attribute's name cannot be a user's text, or hold spaces or quotes.");
    const [old, added] = [tag.get(name) ?? "", escaped(name, value)];
    if (action === "attr") setOrRemove(tag, name, BOOLEAN.test(name) ? (isTrue(value) ? name : "") : added);
    else if (added) tag.set(name, action === "attrappend" ? old + added : added + old);
  }
}
