import type { V1Container, V1Pod, V1Volume, V1VolumeMount } from "@kubernetes/client-node";
import type { App } from "../../config/index.ts";
import { foldersOf, volumesOf } from "../volumes.ts";
import { appContainerOf, PREPARATION_NAME } from "./containers.ts";

/** Takes the owner, the mode and folders. The node has just made a missing folder, so that one is root's and empty. */
const CHOWN_SCRIPT =
  'owner=$1 mode=$2; shift 2; for folder; do if [ -O "$folder" ] && [ -z "$(ls -A "$folder")" ]; then ' +
  'chmod "$mode" "$folder" && chown "$owner" "$folder" || exit; fi; done';

interface Storage {
  volumes: V1Volume[];
  mounts: V1VolumeMount[];
  /** Gives new folders to `container-volume-owner`. */
  preparation?: V1Container;
}

/** A source that is a path is a folder of the node. Any other is the name of a PersistentVolumeClaim. */
export function storageOf(app: App): Storage {
  const entries = volumesOf(app).map((volume, index) => ({ ...volume, name: `shinyproxy-volume-${index}` }));
  const [folder] = foldersOf(app, entries);
  const type = folder ? "DirectoryOrCreate" : undefined;
  const prepared = entries
    .filter(({ isFolder }) => isFolder)
    .map(({ name }) => ({ name, mountPath: `/berth/${name}` }));
  return {
    volumes: entries.map(({ name, source, isFolder }) =>
      isFolder ? { name, hostPath: { path: source, type } } : { name, persistentVolumeClaim: { claimName: source } },
    ),
    mounts: entries.map(({ name, target, options }) => ({
      name,
      mountPath: target,
      readOnly: options.includes("ro") || undefined,
    })),
    preparation: folder && {
      name: PREPARATION_NAME,
      image: app.containerImage,
      command: ["sh", "-c", CHOWN_SCRIPT, "sh", `${folder.uid}:${folder.gid}`, folder.mode],
      args: prepared.map(({ mountPath }) => mountPath),
      volumeMounts: prepared,
      securityContext: { runAsUser: 0, runAsNonRoot: false },
    },
  };
}

/** The init container gets the patched app's sizes, which a quota demands and which cost nothing more, and its pull policy. */
export function withFittedPreparation(pod: V1Pod): V1Pod {
  const { spec } = pod;
  if (!spec || !Array.isArray(spec.initContainers)) return pod;
  const { resources, imagePullPolicy } = appContainerOf(pod) ?? {};
  const fitted = (container: V1Container): V1Container =>
    container?.name === PREPARATION_NAME ? { resources, imagePullPolicy, ...container } : container;
  return { ...pod, spec: { ...spec, initContainers: spec.initContainers.map(fitted) } };
}
