import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { environmentProperties, jsonProperties } from "./environment.ts";
import { Problems } from "./problems.ts";
import { propertiesOf, propertiesUnder } from "./property.ts";
import { commandLine } from "./sources/collect.ts";
import { usualFiles } from "./sources/locations.ts";

/** Where `berth init` puts a static site's configuration: the file server hands out no name that starts with a dot. */
export const HIDDEN_FOLDER = ".berth-config";

/** The file to load when none is named. There is none only if nothing at all points to a configuration. */
export function findMainFile(overrides: Record<string, unknown>): string | undefined {
  const here = usualFiles(".").find(existsSync);
  if (here) return here;
  const { env } = process;
  const given = [environmentProperties(env), jsonProperties(env, new Problems()), propertiesOf(overrides, commandLine)];
  const isPointedTo = propertiesUnder(given.flat(), "spring.config").length > 0;
  const hasFolder = statSync("config", { throwIfNoEntry: false })?.isDirectory();
  const folders = hasFolder ? ["", ...readdirSync("config")].map((name) => join("config", name)) : [];
  // The loader searches on from the usual name, whether that file exists or not.
  if (isPointedTo || folders.flatMap(usualFiles).some(existsSync)) return "application.yml";
  return usualFiles(HIDDEN_FOLDER).find(existsSync);
}
