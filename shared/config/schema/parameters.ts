import type { z } from "zod";
import { accessControl } from "./access.ts";
import { key, list, map, optionalText, section, text, texts } from "./builders.ts";

const valueName = section({
  value: key(text, "The value that the app gets."),
  name: key(text, "What users see in its place."),
});

const definition = section({
  id: key(text, "The parameter's name in expressions: letters, digits, `-` and `_`."),
  displayName: key(optionalText, "Its label.", { fallback: "`id`" }),
  description: key(optionalText, "Help for the field. Basic inline HTML is kept."),
  defaultValue: key(optionalText, "The value chosen at first. Give all parameters one, or none."),
  valueNames: key(list(valueName), "Labels for values."),
});

const valueSet = section({
  name: key(optionalText, "The set's name in expressions."),
  values: key(map(texts), "The values of each parameter. Any combination within a set is allowed."),
  accessControl: key(accessControl, "Who may use the set."),
});

export const parameters = section({
  definitions: key(list(definition), "The form's fields, in order."),
  valueSets: key(list(valueSet), "The combinations that may be chosen."),
  template: key(optionalText, "A Liquid template that replaces the form."),
});

export type AppParameters = z.output<typeof parameters>;
export type ParameterDefinition = z.output<typeof definition>;
export type ValueSet = z.output<typeof valueSet>;
