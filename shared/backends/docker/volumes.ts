import { type App, type Config, findApp } from "../../config/index.ts";
import { invalidSetting } from "./failures.ts";

export interface Volume {
  /** A path on the Docker host, or the name of a volume. */
  source: string;
  target: string;
  options: string[];
  isFolder: boolean;
}

const climbs = (text: string): boolean => /(^|[/\\])\.\.([/\\:]|$)/.test(text);

function parseVolume(text: string): Volume {
  const [, source, target, options] = /^((?:[a-z]:[/\\](?=.*:\/))?[^:]+):([^:]+)(?::([^:]+))?$/i.exec(text) ?? [];
  if (!source || !target) {
    throw invalidSetting("container-volumes", text, "Write /host/path:/container/path, with an optional :ro.");
  }
  const words = options?.split(",").map((word) => (word === "readonly" ? "ro" : word));
  return { source, target, options: words ?? [], isFolder: /[/\\]/.test(source) };
}

/** Refuses a `..` that the configuration does not spell out: it came from a user's name, group or parameter. */
export function volumesOf(app: App, config: Config): Volume[] {
  const texts = app.containerVolumes.filter(Boolean);
  const written = JSON.stringify(findApp(config, app.id)?.containerVolumes ?? []);
  const escaping = texts.find(climbs);
  if (escaping && !written.includes("..")) {
    throw invalidSetting("container-volumes", escaping, 'An expression may not lead out of its folder with "..".');
  }
  return texts.map(parseVolume);
}
