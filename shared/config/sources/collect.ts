// Gathers every source, from the lowest to the highest: files, profile files, the environment, overrides.
import { dirname, join } from "node:path";
import { bind } from "../bind/bind.ts";
import { Placeholders } from "../bind/placeholders.ts";
import { Binding } from "../bind/slot.ts";
import { type Environment, environmentProperties, jsonProperties } from "../environment.ts";
import { Problems } from "../problems.ts";
import { findProperty, type Property, propertiesOf, propertiesUnder } from "../property.ts";
import type { Settings } from "../schema/root.ts";
import { rootShape } from "../shape.ts";
import { appendApps } from "./app-files.ts";
import { expand, isUsualName, usualFiles } from "./locations.ts";
import { activeProfiles, unknownProfile } from "./profiles.ts";
import type { Reader } from "./reader.ts";
import { Walk } from "./walk.ts";

interface Sources {
  file: string;
  /** Whether the files that usually go with `file` are read too. */
  search: boolean;
  env: Environment;
  overrides: Record<string, unknown>;
  reader: Reader;
  problems: Problems;
}

/** Where overrides are said to come from. */
export const commandLine = "command line";

/** The number of sources above the environment's variables: `SPRING_APPLICATION_JSON` and overrides. */
const aboveEnvironment = 2;

function ranked(documents: Property[][]): Property[] {
  return documents.flatMap((document, rank) => document.map((property) => ({ ...property, rank })));
}

class Collector {
  private readonly outside: Property[][];

  constructor(private readonly sources: Sources) {
    const { env, overrides, problems } = sources;
    this.outside = [environmentProperties(env), jsonProperties(env, problems), propertiesOf(overrides, commandLine)];
  }

  collect(): { properties: Property[]; placeholders: Placeholders; appFiles: string[]; profiles: string[] } {
    const general = this.walk(undefined, new Problems()).documents;
    const chosen = [...general, ...this.outside].map((document) => propertiesUnder(document, "spring.profiles"));
    const choice = this.springOf(chosen, general).profiles;
    const profiles = activeProfiles(choice);
    const walk = this.walk(profiles, this.sources.problems);
    this.warnOfUnknownProfiles(choice, chosen.flat(), walk);
    const { documents, apps, appFiles } = walk;
    const properties = appendApps(ranked([...documents, ...this.outside]), apps);
    return { properties, placeholders: this.placeholders(() => properties, documents), appFiles, profiles };
  }

  private warnOfUnknownProfiles(choice: Settings["spring"]["profiles"], written: Property[], walk: Walk): void {
    const { file, problems } = this.sources;
    const groups = Object.keys(choice.group);
    const isKnown = (name: string): boolean =>
      name === "default" || walk.profilesMet.has(name) || groups.includes(name);
    const unknown = activeProfiles(choice).filter((name) => !isKnown(name));
    if (unknown.length === 0) return;
    const known = [...walk.knownProfiles(), ...groups];
    for (const name of unknown) {
      const list = (["active", "include", "default"] as const).find((each) => choice[each].includes(name));
      const key = `spring.profiles.${list ?? "group"}`;
      problems.warn(findProperty(written, key) ?? { file }, key, unknownProfile(name, known));
    }
  }

  private placeholders(properties: () => Property[], documents: Property[][]): Placeholders {
    return new Placeholders(properties, this.sources.env, documents.length + this.outside.length - aboveEnvironment);
  }

  /** Binds the keys that say what to read. Their faults are reported later, with all others. */
  private springOf(own: Property[][], visible: Property[][]): Settings["spring"] {
    const placeholders = this.placeholders(() => ranked([...visible, ...this.outside]), visible);
    const slot = { key: "", depth: 0, properties: ranked(own) };
    return (bind(new Binding(placeholders, new Problems()), rootShape, slot) as Settings).spring;
  }

  private walk(profiles: string[] | undefined, problems: Problems): Walk {
    const { file, search, reader, problems: textProblems } = this.sources;
    const configOf = (own: Property[], visible: Property[][]): Settings["spring"]["config"] =>
      this.springOf([own], visible).config;
    const walk = new Walk({ reader, profiles, problems, textProblems, configOf });
    const given = this.springOf(
      this.outside.map((source) => propertiesUnder(source, "spring.config")),
      [],
    ).config;
    const follow = (name: string, locations: string[]): void => {
      for (const each of locations)
        walk.location(each, dirname(file), { file: "environment" }, `spring.config.${name}`);
    };
    const usual = search && isUsualName(file);
    const replaced = usual && given.location.length > 0;
    if (replaced) follow("location", given.location);
    else walk.files(usual ? this.usualFiles() : [file]);
    if (!replaced && !walk.foundFile) problems.error({ file }, "", this.whyUnread());
    follow("additional-location", given.additionalLocation);
    follow("import", given.import);
    return walk;
  }

  private whyUnread(): string {
    const isFolder = this.sources.reader.kindOf(this.sources.file) === "folder";
    return isFolder ? "This is a folder. Name the configuration file in it." : "There is no such file.";
  }

  private usualFiles(): string[] {
    const { file, reader } = this.sources;
    const config = join(dirname(file), "config");
    return [dirname(file), config, ...expand(join(config, "*"), reader)].flatMap(usualFiles);
  }
}

export function collect(sources: Sources): ReturnType<Collector["collect"]> {
  return new Collector(sources).collect();
}
