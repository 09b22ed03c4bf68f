import type { App } from "../config/index.ts";
import type { ParameterName, ParameterValues } from "../model/parameters.ts";
import { Refusal } from "./refusal.ts";
import { decide, type Viewer } from "./rules.ts";

type Parameters = NonNullable<App["parameters"]>;
type Definition = Parameters["definitions"][number];

/** What one user may choose. It holds names only: a raw value that has a name never leaves the server. */
export interface ParameterChoices {
  /** By parameter id, in the order in which they first appear. */
  values: Record<string, string[]>;
  /** Any combination within one set is allowed. */
  sets: Array<Record<string, string[]>>;
  /** Absent when there are none, or when this user may not choose them together. */
  defaults?: Record<string, string>;
}

const nameOf = ({ valueNames }: Definition, value: string): string =>
  valueNames?.find((entry) => entry.value === value)?.name ?? value;

const byId = <T>(definitions: readonly Definition[], value: (definition: Definition) => T): Record<string, T> =>
  Object.fromEntries(definitions.map((definition) => [definition.id, value(definition)]));

function permittedSets(app: App, viewer: Viewer): Array<Parameters["valueSets"][number]> {
  return (app.parameters?.valueSets ?? []).filter((set) => decide(set.accessControl, app, viewer).allowed);
}

/** Undefined for an app without parameters. */
export function parameterChoices(app: App, viewer: Viewer): ParameterChoices | undefined {
  if (!app.parameters) return undefined;
  const { definitions } = app.parameters;
  const sets = permittedSets(app, viewer).map((set) =>
    byId(definitions, (definition) => (set.values[definition.id] ?? []).map((value) => nameOf(definition, value))),
  );
  const defaults = byId(definitions, (definition) => nameOf(definition, definition.defaultValue ?? ""));
  const defaultsAllowed =
    definitions.every(({ defaultValue }) => defaultValue !== undefined) &&
    sets.some((set) => Object.entries(defaults).every(([id, name]) => set[id]?.includes(name)));
  return {
    values: byId(definitions, ({ id }) => [...new Set(sets.flatMap((set) => set[id] ?? []))]),
    sets,
    defaults: defaultsAllowed ? defaults : undefined,
  };
}

/** Turns a user's choice into raw values, or refuses it. An app without parameters ignores what is sent. */
export function checkParameters(
  app: App,
  chosen: Record<string, string> | undefined,
  viewer: Viewer,
): { names: ParameterName[]; values: ParameterValues } | undefined {
  if (!app.parameters) return undefined;
  const { definitions } = app.parameters;
  if (!chosen) throw new Refusal("bad_parameters", "No parameters provided, but proxy spec expects parameters");
  if (Object.keys(chosen).length !== definitions.length) {
    throw new Refusal("bad_parameters", "Invalid number of parameters provided");
  }
  const missing = definitions.find(({ id }) => !Object.hasOwn(chosen, id));
  if (missing) throw new Refusal("bad_parameters", `Missing value for parameter ${missing.id}`);

  for (const set of permittedSets(app, viewer)) {
    const matches = definitions.flatMap((definition) => {
      const raw = set.values[definition.id]?.find((value) => nameOf(definition, value) === chosen[definition.id]);
      return raw === undefined ? [] : [{ definition, raw }];
    });
    if (matches.length < definitions.length) continue;
    return {
      names: matches.map(({ definition, raw }) => ({
        displayName: definition.displayName ?? definition.id,
        description: definition.description ?? null,
        value: nameOf(definition, raw),
      })),
      values: {
        backendValues: Object.fromEntries(matches.map(({ definition, raw }) => [definition.id, raw])),
        valueSetName: set.name ?? null,
      },
    };
  }
  throw new Refusal("bad_parameters", "Provided parameter values are not allowed");
}
