// Follows files, their documents and their imports, in order of precedence.
import { basename, dirname } from "node:path";
import { unwrapResource } from "../legacy/operator.ts";
import { renameOldKeys } from "../legacy/renames.ts";
import type { Problems, SourcePosition } from "../problems.ts";
import { findProperty, keyOf, type Property, propertiesUnder } from "../property.ts";
import type { Settings } from "../schema/root.ts";
import { asAppFile, takeApps } from "./app-files.ts";
import { expand, isUsualName, parseLocation, profileFile, profilesBeside, readTree, usualFiles } from "./locations.ts";
import { matchesProfiles, profilesIn } from "./profiles.ts";
import type { Reader } from "./reader.ts";

const maxImportDepth = 20;
const gateKey = "spring.config.activate.on-profile";

interface WalkOptions {
  reader: Reader;
  /** For faults in a file's text, which is parsed once however often it is walked. */
  textProblems: Problems;
  problems: Problems;
  /** Undefined while they are still being worked out: only what holds for all profiles is read. */
  profiles: string[] | undefined;
  /** Binds `spring.config` of a document. Placeholders see the documents so far. */
  configOf(document: Property[], earlier: Property[][]): Settings["spring"]["config"];
}

export class Walk {
  /** Lowest first. */
  readonly documents: Property[][] = [];
  /** Those that came from a folder of apps. */
  readonly apps: Property[][] = [];
  readonly appFiles: string[] = [];
  /** The profiles that a document names, or whose file was found. */
  readonly profilesMet = new Set<string>();
  private readonly searched: string[] = [];
  private readonly seen = new Set<string>();
  private depth = 0;

  constructor(private readonly options: WalkOptions) {}

  get foundFile(): boolean {
    return this.seen.size > 0;
  }

  /** Every profile that would have had an effect. */
  knownProfiles(): string[] {
    return [...this.profilesMet, ...this.searched.flatMap((file) => profilesBeside(file, this.options.reader))];
  }

  /** Those of the files that exist, then their variants for each profile. */
  files(files: string[]): void {
    const { reader, profiles = [] } = this.options;
    const exists = (file: string): boolean => reader.kindOf(file) === "file";
    this.searched.push(...files);
    for (const file of files.filter(exists)) this.file(file, false);
    for (const profile of profiles) {
      for (const twin of files.map((file) => profileFile(file, profile)).filter(exists)) {
        this.profilesMet.add(profile);
        this.file(twin, false);
      }
    }
  }

  /** A location as `spring.config.import` takes it. */
  location(written: string, folder: string, place: SourcePosition, key: string): void {
    const { reader, problems } = this.options;
    const { path, optional, tree, unsupported } = parseLocation(written, folder);
    const found = unsupported ? [] : expand(path, reader);
    if (unsupported) {
      const message = `Berth cannot read from ${unsupported}:. Use file: or configtree:, or environment variables.`;
      problems[optional ? "warn" : "error"](place, key, message);
    } else if (found.length === 0 && !optional) {
      problems.error(place, key, `${path} does not exist. Put optional: before it if it may be absent.`);
    }
    for (const each of found) {
      if (reader.kindOf(each) === "file") path.includes("*") ? this.file(each, true) : this.files([each]);
      else if (tree) this.documents.push(readTree(each, reader));
      else this.folder(each);
    }
  }

  private folder(folder: string): void {
    this.files(usualFiles(folder));
    const { reader } = this.options;
    const entries = reader.list(folder).filter((file) => /\.ya?ml$/i.test(file) && reader.kindOf(file) === "file");
    const hasProfiles = entries.some(isUsualName);
    for (const file of entries) if (!(hasProfiles && basename(file).startsWith("application-"))) this.file(file, true);
  }

  private file(file: string, holdsApps: boolean): void {
    if (this.seen.has(file)) return;
    this.seen.add(file);
    if (holdsApps) this.appFiles.push(file);
    const { reader, textProblems } = this.options;
    const prepare = (written: Property[]): Property[] => {
      const document = unwrapResource(written, textProblems);
      const renamed = renameOldKeys(holdsApps ? asAppFile(document) : document, textProblems);
      return [...renamed.filter(({ implied }) => implied), ...renamed.filter(({ implied }) => !implied)];
    };
    for (const document of reader.documents(file, prepare)) this.document(document, file, holdsApps);
  }

  private document(document: Property[], file: string, holdsApps: boolean): void {
    const directives = propertiesUnder(document, "spring.config");
    const config = directives.length > 0 ? this.options.configOf(directives, [...this.documents, document]) : undefined;
    if (config && !this.applies(document, config.activate.onProfile)) return;
    const { apps, rest } = holdsApps ? takeApps(document) : { apps: [], rest: document };
    for (const app of apps) this.apps.push(app);
    this.documents.push(rest);
    const written = propertiesUnder(directives, "spring.config.import");
    for (const [index, location] of config?.import.entries() ?? []) {
      this.import(location, dirname(file), written[index] ?? written[0] ?? { file });
    }
  }

  private import(location: string, folder: string, place: SourcePosition): void {
    this.depth += 1;
    if (this.depth <= maxImportDepth) this.location(location, folder, place, "spring.config.import");
    else
      this.options.problems.error(
        place,
        "spring.config.import",
        `Imports nest deeper than the limit of ${maxImportDepth}.`,
      );
    this.depth -= 1;
  }

  private applies(document: Property[], gates: string[]): boolean {
    const { profiles, problems } = this.options;
    const gate = findProperty(document, gateKey);
    if (!gate || gates.length === 0) return true;
    if (!profiles) return false;
    for (const name of gates.flatMap(profilesIn)) this.profilesMet.add(name);
    const choice =
      findProperty(document, "spring.profiles.active") ?? findProperty(document, "spring.profiles.include");
    if (choice)
      problems.error(
        choice,
        keyOf(choice.path),
        "A document for one profile cannot choose profiles. Use spring.profiles.group.",
      );
    const results = gates.map((each) => matchesProfiles(each, profiles));
    if (results.includes(undefined)) {
      problems.error(
        gate,
        gateKey,
        "This is not a profile expression. Use names, ! and brackets, with & or | between them.",
      );
    }
    return results.includes(true);
  }
}
