import { unescape as unescapeUri } from "node:querystring";
import { toText } from "../../spel/java/convert.ts";
import { methods } from "../../spel/java/signatures.ts";
import { Text } from "../../spel/java/text.ts";
import { JavaObject, type Methods, type Value } from "../../spel/java/values.ts";
import type { TemplateContext } from "../context.ts";
import { escapeUri } from "../markup/escape.ts";
import * as collections from "./collections.ts";
import { dateHelpers } from "./dates.ts";
import { missingMessage } from "./messages.ts";
import { numberHelpers } from "./numbers.ts";
import { authorizationHelpers } from "./security.ts";
import { stringHelpers } from "./strings.ts";

/** What some helpers need to know of the page that is being rendered. */
export interface HelperPage {
  name: string;
  context: TemplateContext;
  message(key: string, parameters: readonly Value[]): Text | null;
}

function uriHelpers(): Methods {
  const table: Methods = {};
  for (const part of ["Path", "PathSegment", "QueryParam", "FragmentId"] as const) {
    for (const parameters of ["nullable", "nullable, string"]) {
      table[`escape${part}(${parameters})`] = (text: Text | null) => text && escapeUri(text.value, part);
      table[`unescape${part}(${parameters})`] = (text: Text | null) => text && unescapeUri(text.value);
    }
  }
  return table;
}

function idHelpers(): Methods {
  const counts = new Map<string, number>();
  const numbered = (id: Value, ahead: number, isTaken = false): Text => {
    const text = toText(id);
    const count = (counts.get(text.value) ?? 0) + ahead;
    if (isTaken) counts.set(text.value, count);
    return Text.join([text, String(count)]);
  };
  return methods({
    "seq(any)": (id) => numbered(id, 1, true),
    "next(any)": (id) => numbered(id, 1),
    "prev(any)": (id) => numbered(id, 0),
  });
}

const HELPERS: Record<string, (page: HelperPage) => Methods> = {
  strings: stringHelpers,
  lists: collections.listHelpers,
  sets: collections.setHelpers,
  arrays: collections.arrayHelpers,
  maps: collections.mapHelpers,
  bools: collections.boolHelpers,
  objects: collections.objectHelpers,
  aggregates: collections.aggregateHelpers,
  numbers: numberHelpers,
  uris: uriHelpers,
  ids: idHelpers,
  dates: () => dateHelpers(1),
  calendars: () => dateHelpers(1),
  temporals: () => dateHelpers(7),
  authorization: ({ context }) => authorizationHelpers(context),
  execInfo: ({ name }) => ({ "getTemplateName()": () => name, "getProcessedTemplateName()": () => name }),
  locale: () => ({
    "getLanguage()": () => "en",
    "getCountry()": () => "",
    "getDisplayLanguage()": () => "English",
    "toLanguageTag()": () => "en",
  }),
  messages: ({ message }) =>
    methods({
      "msg(text, ...any)": (key, parameters) => message(key.value, parameters) ?? missingMessage(key),
      "msgOrNull(string, ...any)": message,
    }),
};

/** `#strings` and its like. Undefined if there is none of that name. */
export function createHelper(name: string, page: HelperPage): JavaObject | undefined {
  const table = Object.hasOwn(HELPERS, name) ? HELPERS[name]?.(page) : undefined;
  if (name === "locale" && table) return new JavaObject("Locale", table, { text: () => new Text("en") });
  return table && new JavaObject(`#${name}`, table);
}
