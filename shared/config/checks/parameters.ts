import type { AppParameters, ParameterDefinition, ValueSet } from "../schema/parameters.ts";
import { eachApp, type Report, repeats } from "./report.ts";

function valuesOf({ values }: ValueSet, id: string): string[] {
  return (Object.hasOwn(values, id) && values[id]) || [];
}

function checkDefinition(definition: ParameterDefinition, key: string, report: Report): void {
  const { id, displayName, description, valueNames } = definition;
  if (!/^[\w-]+$/.test(id)) report.error(`${key}.id`, "An id may hold only letters, digits, - and _.");
  for (const [name, text] of Object.entries({ "display-name": displayName, description })) {
    if (report.isSet(`${key}.${name}`) && !text?.trim())
      report.error(`${key}.${name}`, "This is blank. Fill it in, or remove it.");
  }
  for (const side of ["value", "name"] as const) {
    for (const { value, index } of repeats(valueNames.map((each) => each[side]))) {
      report.error(`${key}.value-names[${index}].${side}`, `The ${side} ${value} is in this list twice.`);
    }
  }
}

function checkDefaults({ definitions, valueSets }: AppParameters, key: string, report: Report): void {
  if (definitions.every(({ defaultValue }) => defaultValue === undefined)) return;
  for (const [index, { id, defaultValue }] of definitions.entries()) {
    const defaultKey = `${key}.definitions[${index}].default-value`;
    if (defaultValue === undefined)
      report.error(defaultKey, "Another parameter has a default, so this one needs one too.");
    else if (!valueSets.some((set) => valuesOf(set, id).includes(defaultValue))) {
      report.error(defaultKey, `No value set has ${defaultValue} for ${id}. A default is a value, not its name.`);
    }
  }
}

function checkValueSet(set: ValueSet, ids: Set<string>, key: string, report: Report): void {
  for (const id of ids) {
    if (valuesOf(set, id).length === 0)
      report.error(`${key}.values.${id}`, "Each value set needs values for every parameter.");
  }
  for (const [id, values] of Object.entries(set.values)) {
    if (!ids.has(id))
      report.error(`${key}.values.${id}`, `No parameter has this id. The ids are: ${[...ids].join(", ")}.`);
    for (const { value, index } of repeats(values))
      report.error(`${key}.values.${id}[${index}]`, `${value} is in this list twice.`);
  }
}

export const checkParameters = eachApp(({ parameters }, appKey, report) => {
  if (!parameters) return;
  const { definitions, valueSets } = parameters;
  const key = `${appKey}.parameters`;
  const ids = definitions.map(({ id }) => id);
  if (ids.length === 0) report.error(`${key}.definitions`, "Define at least one parameter, or remove parameters.");
  if (valueSets.length === 0) report.error(`${key}.value-sets`, "Give at least one set of values to choose from.");
  for (const { value, index } of repeats(ids))
    report.error(`${key}.definitions[${index}].id`, `Another parameter is also called ${value}.`);
  for (const [index, definition] of definitions.entries())
    checkDefinition(definition, `${key}.definitions[${index}]`, report);
  const known = new Set(ids.filter(Boolean));
  for (const [index, set] of valueSets.entries()) checkValueSet(set, known, `${key}.value-sets[${index}]`, report);
  checkDefaults(parameters, key, report);
});
