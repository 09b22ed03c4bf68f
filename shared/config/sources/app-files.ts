// A folder of apps. Each file adds to the list, where an ordinary import would replace it.

import { groupBy } from "../../base/group-by.ts";
import { type Property, parseKey, propertiesUnder } from "../property.ts";
import { relaxedName } from "../schema/builders.ts";
import { rootShape } from "../shape.ts";

const specsDepth = 2;

/** An app file holds one app, a list of apps, or apps under `proxy.specs`. All become the last. */
export function asAppFile(document: Property[]): Property[] {
  const isConfiguration = ({ path }: Property): boolean => {
    const name = relaxedName(String(path[0]?.name));
    return rootShape.fields.has(name) || name === "shiny";
  };
  if (document.some(isConfiguration)) return document;
  const line = document[0]?.path[0]?.line;
  const parent = parseKey(document[0]?.path[0]?.name === 0 ? "proxy.specs" : "proxy.specs[0]", line);
  return document.map((property) => ({ ...property, path: [...parent, ...property.path] }));
}

/** The apps of a document, and what else it holds. */
export function takeApps(document: Property[]): { apps: Property[][]; rest: Property[] } {
  const specs = new Set(propertiesUnder(document, "proxy.specs"));
  const items = [...specs].filter(({ path }) => path.length > specsDepth).map(inList);
  const apps = [...groupBy(items, ({ path }) => path[specsDepth]?.name).values()];
  return { apps, rest: document.filter((property) => !specs.has(property)) };
}

/** One app written without its dash is the first of a list. */
function inList(property: Property): Property {
  const step = property.path[specsDepth];
  if (typeof step?.name !== "string") return property;
  return { ...property, path: property.path.toSpliced(specsDepth, 0, { name: 0, line: step.line }) };
}

/** Adds apps to the end of the list that wins. */
export function appendApps(properties: Property[], apps: Property[][]): Property[] {
  if (apps.length === 0) return properties;
  const specs = new Set(propertiesUnder(properties, "proxy.specs"));
  const rank = [...specs].at(-1)?.rank ?? 0;
  const own = properties.map((property) => (specs.has(property) ? inList(property) : property));
  const listed = [...specs].filter((each) => each.rank === rank && each.path.length > specsDepth).map(inList);
  const count = new Set(listed.map(({ path }) => path[specsDepth]?.name)).size;
  const added = apps.flatMap((app, index) =>
    app.map((property) => {
      const position = { name: count + index, line: property.path[specsDepth]?.line };
      return { ...property, rank, path: property.path.with(specsDepth, position) };
    }),
  );
  return [...own, ...added].sort((a, b) => a.rank - b.rank);
}
