import { posix } from "node:path";
import { type App, type Config, findApp } from "../config/index.ts";
import { invalidSetting } from "./settings.ts";

export interface Volume {
  /** A path on the host, or the name of a volume. */
  source: string;
  target: string;
  options: string[];
  isFolder: boolean;
}

export interface Folder {
  path: string;
  uid: number;
  gid: number;
  /** In octal. */
  mode: string;
}

/** A volume's text up to its last `.` or `..` folder. Empty if it has none. */
const throughLastDots = (volume: string): string => /^(?:.*[/\\:])?\.\.?(?=[/\\:]|$)/s.exec(volume)?.[0] ?? "";

/** Whether an entry has a volume's dots in its own text: before its expressions, quoted in one, or after them. */
function spellsOut(entry: string, volume: string): boolean {
  const end = entry.slice(entry.lastIndexOf("}") + 1);
  const start = throughLastDots(volume.endsWith(end) ? volume.slice(0, volume.length - end.length) : volume);
  return ["'", '"', ","].some((opening) => `,${entry}`.includes(opening + start));
}

function parseVolume(text: string): Volume {
  const [, source, target, options] = /^((?:[a-z]:[/\\](?=.*:\/))?[^:]+):([^:]+)(?::([^:]+))?$/i.exec(text) ?? [];
  if (!source || !target) {
    throw invalidSetting("container-volumes", text, "Write /host/path:/container/path, with an optional :ro.");
  }
  // Swarm and Kubernetes ignore an option that they do not know, and the mount would be writable.
  const words = options?.split(",").map((word) => (/^\s*(ro|read-?only)\s*$/i.test(word) ? "ro" : word));
  return { source, target, options: words ?? [], isFolder: /[/\\]/.test(source) };
}

/** Refuses a `.` or `..` that the configuration does not spell out: it came from a user's name, group or parameter. */
export function volumesOf(app: App, config: Config): Volume[] {
  const texts = app.containerVolumes.filter(Boolean);
  const written = findApp(config, app.id)?.containerVolumes ?? [];
  const escaping = texts.find((text) => throughLastDots(text) && !written.some((entry) => spellsOut(entry, text)));
  if (escaping) {
    throw invalidSetting(
      "container-volumes",
      escaping,
      'An expression may not lead out of its folder with "." or "..".',
    );
  }
  return texts.map(parseVolume);
}

/** The host folders to create if they are missing, outer ones first. None unless the app names an owner or a mode. */
export function foldersOf(app: App, volumes: Volume[]): Folder[] {
  if (!app.containerVolumeOwner && !app.containerVolumeMode) return [];
  const [, uid, gid = uid] = /^(\d+)(?::(\d+))?$/.exec(app.containerVolumeOwner || "0") ?? [];
  if (!uid) throw invalidSetting("container-volume-owner", app.containerVolumeOwner, 'Give numbers, as in "1000:100".');
  const mode = app.containerVolumeMode || "0755";
  if (!/^0?[0-7]{3,4}$/.test(mode))
    throw invalidSetting("container-volume-mode", mode, 'Give octal text, as in "0770".');
  const paths = volumes.filter(({ source }) => source.startsWith("/")).map(({ source }) => posix.resolve(source));
  return [...new Set(paths)]
    .filter((path) => path !== "/")
    .sort()
    .map((path) => ({ path, uid: Number(uid), gid: Number(gid), mode }));
}
