import { posix } from "node:path";
import type { App } from "../config/index.ts";
import { invalidSetting } from "./settings.ts";

interface Volume {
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

/** A backslash alone makes no path: names such as DOMAIN\user have one. */
const FOLDER = /\/|^([a-z]:|\.\.?)?\\/i;

function parseVolume(text: string): Volume {
  const [, source, target, options] = /^((?:[a-z]:[/\\](?=.*:\/))?[^:]+):([^:]+)(?::([^:]+))?$/i.exec(text) ?? [];
  if (!source || !target) {
    throw invalidSetting("container-volumes", text, "Write /host/path:/container/path, with an optional :ro.");
  }
  // Swarm and Kubernetes ignore an option that they do not know, and the mount would be writable.
  const words = options?.split(",").map((word) => (/^\s*(ro|read-?only)\s*$/i.test(word) ? "ro" : word));
  return { source, target, options: words ?? [], isFolder: FOLDER.test(source) };
}

export const volumesOf = (app: App): Volume[] => app.containerVolumes.filter(Boolean).map(parseVolume);

/** The host folders to create if they are missing, outer ones first. Empty unless the app names an owner or a mode. */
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
