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
const KEPT_WHEN_EMPTY = /^(?:action|href|method|name|src|type|value)$/;
const NAMES = new Map([
  ["alt-title", ["alt", "title"]],
  ["lang-xmllang", ["lang", "xml:lang"]],
  ["xmlbase", ["xml:base"]],
  ["xmllang", ["xml:lang"]],
  ["xmlspace", ["xml:space"]],
]);

const escaped = (value: Value): string => (value === null ? "" : escapeHtml(toText(value).value));

function setOrRemove(tag: Tag, name: string, text: string, inPlaceOf?: string): void {
  if (text) tag.set(name, text, inPlaceOf);
  else tag.remove(name);
}

/** `th:NAME`, with any name that means nothing else. */
export function setAttribute(tag: Tag, { action, name: written }: Directive, value: Value): void {
  if (value === NO_OP) return;
  const text = escaped(value);
  const names = NAMES.get(action) ?? [written.slice(-action.length)];
  if (BOOLEAN.test(action)) setOrRemove(tag, action, isTrue(value) ? action : "");
  else if (KEPT_WHEN_EMPTY.test(action)) tag.set(action, text, written);
  else if (action === "classappend" || action === "styleappend") {
    const name = action.replace("append", "");
    if (text) tag.set(name, tag.get(name) ? `${tag.get(name)} ${text}` : text);
  } else if (names.length > 1) for (const name of names) tag.set(name, text);
  else for (const name of names) setOrRemove(tag, name, text, written);
}

/** `th:attr`, `th:attrappend` and `th:attrprepend`. */
export function setAttributes(tag: Tag, { action, source }: Directive, outer: Scope): void {
  const [text, scope] = preprocess(source, outer);
  for (const [left, right] of readAssignments(text)) {
    const value = right ? evaluate(right, scope) : null;
    if (value === NO_OP) continue;
    const { value: name, fromUser } = toText(evaluate(left, scope));
    if (fromUser || !/^[^\s"'<>/=]+$/.test(name))
      fail("An attribute's name cannot be a user's text, or hold spaces or quotes.");
    const [old, added] = [tag.get(name) ?? "", escaped(value)];
    if (action === "attr") setOrRemove(tag, name, BOOLEAN.test(name) ? (isTrue(value) ? name : "") : added);
    else if (added) tag.set(name, action === "attrappend" ? old + added : added + old);
  }
}
