import { fail } from "../../spel/errors.ts";
import { toText } from "../../spel/java/convert.ts";
import { Text } from "../../spel/java/text.ts";
import { Collection, holdsUserText, type Value } from "../../spel/java/values.ts";
import { escapeUri } from "../markup/escape.ts";

/** The address of `@{base(parameters)}`. A parameter without a value is null, and is written without `=`. */
export function buildLink(base: Text, parameters: readonly [Text, Value][], contextPath: string): Text {
  if (/^javascript:/i.test(base.value.replace(/[^!-~]/g, ""))) fail("A link cannot start with javascript:.");
  const hash = base.value.lastIndexOf("#");
  let address = hash > 0 ? base.value.slice(0, hash) : base.value;
  const byName = new Map<string, Value[]>();
  for (const [{ value: name }, value] of parameters)
    byName.set(name, [...(byName.get(name) ?? []), ...(value instanceof Collection ? value.items : [value])]);
  const query: string[] = [];
  for (const [name, values] of byName) {
    const texts = values.map((value) => (value === null ? null : toText(value).value));
    const filled = fillVariable(address, name, texts.join(","));
    if (filled !== undefined) address = filled;
    else
      query.push(
        ...texts.map((text) =>
          (text === null ? [name] : [name, text]).map((part) => escapeUri(part, "QueryParam")).join("="),
        ),
      );
  }
  if (query.length > 0) address += (address.includes("?") ? "&" : "?") + query.join("&");
  if (/^\/(?!\/)/.test(base.value)) address = contextPath + address;
  else if (base.value.startsWith("~/")) address = address.slice(1);
  const fromUser = base.fromUser || parameters.some((parameter) => parameter.some(holdsUserText));
  return Text.of(address + (hash > 0 ? base.value.slice(hash) : ""), fromUser);
}

/** Puts the value for `{name}`, or for `{/name}`, which is one segment. Undefined if the address has neither. */
function fillVariable(address: string, name: string, value: string): string | undefined {
  const variable = [`{${name}}`, `{/${name}}`].find((each) => address.includes(each));
  if (!variable) return undefined;
  const question = address.indexOf("?");
  return address.replaceAll(variable, (_, at: number) => {
    if (question >= 0 && at > question) return escapeUri(value, "QueryParam");
    return escapeUri(value, variable.startsWith("{/") ? "PathSegment" : "Path");
  });
}
