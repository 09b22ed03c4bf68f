import { digest } from "../../base/digest.ts";
import type { App, Config } from "../config.ts";
import { FargateConfigError } from "./error.ts";

const MAX_PATH_LENGTH = 100;
const MAX_PATH_DEPTH = 4;
const READ_ONLY = ["ro", "readonly"];
/** Docker options that have no meaning on Fargate. */
const HARMLESS_OPTIONS = ["rw", "z", "Z", "nocopy", "cached", "delegated", "consistent"];

/** A folder of a file system, mounted through an access point of its own. */
export interface EfsDirectory {
  fileSystemId: string;
  path: string;
  uid: number;
  gid: number;
  mode: string;
  /** The operator's own, if there is one. */
  accessPointId?: string;
}

/** With neither `efs` nor `directory`, it is scratch space on the task's disk. */
export interface Volume {
  name: string;
  efs?: App["ecsEfsVolumes"][number];
  directory?: EfsDirectory;
}

export interface Mount {
  volume: Volume;
  target: string;
  readOnly: boolean;
}

const partsOf = (path: string): string[] => path.split("/").filter(Boolean);

/** Fits a path to what access points allow. No two paths give the same result, so no two users share a folder. */
function accessPointPath(key: string, path: string): string {
  const parts = partsOf(path);
  if (parts.includes("..") || parts.includes("."))
    throw new FargateConfigError(key, `${path} must not hold . or .. parts.`);
  if (parts.length > MAX_PATH_DEPTH) {
    throw new FargateConfigError(key, `${path} is too deep: an EFS access point reaches ${MAX_PATH_DEPTH} levels.`);
  }
  const encoded = parts.map((part) => part.replace(/^\.|[%$#<>;`|&?{}^*\p{Cc}]/gu, percentEncoded));
  const whole = `/${encoded.join("/")}`;
  if (whole.length <= MAX_PATH_LENGTH) return whole;
  const shortened = `/${[...encoded.slice(0, -1), `%-${digest(whole).slice(0, 32)}`].join("/")}`;
  if (shortened.length <= MAX_PATH_LENGTH) return shortened;
  throw new FargateConfigError(key, `${path} is too long: an EFS access point takes ${MAX_PATH_LENGTH} characters.`);
}

function percentEncoded(character: string): string {
  return Buffer.from(character).toString("hex").toUpperCase().replace(/../g, "%$&");
}

export function directoryAt(key: string, app: App, fileSystemId: string, path: string): EfsDirectory {
  const [, uid, gid = uid] = /^(\d+)(?::(\d+))?$/.exec(app.containerVolumeOwner || "1000") ?? [];
  if (!uid) throw new FargateConfigError("container-volume-owner", 'Give numbers, as in "1000:100".');
  const [, mode] = /^0?([0-7]{3,4})$/.exec(app.containerVolumeMode || "0755") ?? [];
  if (!mode) throw new FargateConfigError("container-volume-mode", 'Give octal text, as in "0770".');
  return { fileSystemId, path: accessPointPath(key, path), uid: Number(uid), gid: Number(gid), mode };
}

function efsVolume(app: App, efs: App["ecsEfsVolumes"][number], index: number): Volume {
  const key = `ecs-efs-volumes[${index}]`;
  const hasRoot = Boolean(efs.rootDirectory) && efs.rootDirectory !== "/";
  if ([efs.directory, efs.accessPointId, hasRoot].filter(Boolean).length > 1) {
    throw new FargateConfigError(key, "Set only one of directory, access-point-id and root-directory.");
  }
  if (efs.directory === undefined) return { name: efs.name, efs };
  // An expression that comes out empty must not open the whole file system.
  if (!efs.directory.startsWith("/")) throw new FargateConfigError(`${key}.directory`, "It must start with a slash.");
  return { name: efs.name, efs, directory: directoryAt(`${key}.directory`, app, efs.fileSystemId, efs.directory) };
}

/** The volumes that the app declares by name. */
export function declaredVolumes(app: App): Volume[] {
  const volumes = [
    ...app.ecsEfsVolumes.map((efs, index) => efsVolume(app, efs, index)),
    ...app.ecsBindVolumes.map((name) => ({ name })),
  ];
  const twin = volumes.find(({ name }, index) => volumes.findIndex((other) => other.name === name) < index);
  if (twin) throw new FargateConfigError("ecs-efs-volumes", `Two volumes are named ${twin.name}.`);
  return volumes;
}

/**
 * IAM cannot tell one folder of a file system from another, so published apps have one to themselves. Of the path
 * only the app and the viewer are kept, which always fit an access point.
 */
function viewerVolume(app: App, source: string, { viewerFileSystemId }: Config["ecs"]): Volume {
  const key = "proxy.publishing.viewer-folders";
  if (!viewerFileSystemId) throw new FargateConfigError(key, "On ECS it needs proxy.ecs.viewer-file-system-id.");
  const path = `/${partsOf(source).slice(-2).join("/")}`;
  return { name: "viewer-folder", directory: directoryAt(key, app, viewerFileSystemId, path) };
}

/** Reads an entry of `container-volumes`. A source that is a path, as on Docker, is a folder on EFS. */
export function mountOf(text: string, app: App, declared: Volume[], settings: Config["ecs"]): Mount {
  const { fileSystemId, accessPoints = [] } = settings;
  const refuse = (reason: string): FargateConfigError =>
    new FargateConfigError("container-volumes", `"${text}" ${reason}`);
  const [source = "", target = "", optionText = "rw", ...rest] = text.split(":");
  const options = optionText.split(",");
  const understood = options.every((option) => [...READ_ONLY, ...HARMLESS_OPTIONS].includes(option));
  if (!target.startsWith("/") || rest.length > 0 || !understood) {
    throw refuse("must be source:/target, with :ro after it to make it read-only.");
  }
  const mount = { target, readOnly: options.some((option) => READ_ONLY.includes(option)) };
  if (!source.startsWith("/")) {
    const volume = declared.find(({ name }) => name === source);
    if (!volume) throw refuse("names no volume of ecs-efs-volumes or ecs-bind-volumes.");
    return { ...mount, volume };
  }
  if (app.published) return { ...mount, volume: viewerVolume(app, source, settings) };
  if (/^\/(dev|proc|sys|run|var\/run)(\/|$)/.test(source)) throw refuse("is part of a host, and Fargate has none.");
  if (!fileSystemId) {
    throw refuse("is a folder of the host, and Fargate has none. Set proxy.ecs.file-system-id to keep it on EFS.");
  }
  const own = accessPoints.find((point) => partsOf(point.directory).join("/") === partsOf(source).join("/"));
  const directory = { ...directoryAt("container-volumes", app, fileSystemId, source), accessPointId: own?.id };
  return { ...mount, volume: { name: `folder-${digest(directory.path).slice(0, 12)}`, directory } };
}

/** The file system's role may open every folder there, so only an app that mounts one gets it. */
export function taskRoleFor(app: App, volumes: Volume[], settings: Config["ecs"]): string | undefined {
  // The other roles are for code that an admin has chosen.
  if (app.published) return (volumes.some(usesTaskRole) && settings.viewerFileSystemRole) || undefined;
  const mountsFolder = volumes.some(({ directory }) => directory && directory.fileSystemId === settings.fileSystemId);
  return app.ecsTaskRole || settings.taskRole || (mountsFolder && settings.fileSystemRole) || undefined;
}

/** Whether ECS mounts it as the task's role. */
export function usesTaskRole({ efs, directory }: Volume): boolean {
  return directory !== undefined || efs?.enableIam === true;
}
