// A pod's containers, as its spec and its status have them.
import type { V1Container, V1ContainerStateTerminated, V1ContainerStatus, V1Pod } from "@kubernetes/client-node";

export const CONTAINER_NAME = "sp-container-0";
/** The init container that `container-volume-owner` adds. It has the app's image and limits. */
export const PREPARATION_NAME = "berth-folders";

export function appContainerOf({ spec }: V1Pod): V1Container | undefined {
  return spec?.containers.find((container) => container?.name === CONTAINER_NAME) ?? spec?.containers[0];
}

export const appContainerName = (pod: V1Pod): string => appContainerOf(pod)?.name ?? CONTAINER_NAME;

export const appStatusOf = (pod: V1Pod): V1ContainerStatus | undefined =>
  pod.status?.containerStatuses?.find(({ name }) => name === appContainerName(pod));

/** The latest run that has ended. The container may have been restarted since. */
export const lastRunOf = (container?: V1ContainerStatus): V1ContainerStateTerminated | undefined =>
  container?.state?.terminated ?? container?.lastState?.terminated;

export const hasRun = (container: V1ContainerStatus): boolean =>
  Boolean(container.state?.running ?? lastRunOf(container));

/** The one that has failed or is still at work, while the app has yet to run. They run in order. */
export function blockingInitContainer({ status }: V1Pod): V1ContainerStatus | undefined {
  if (status?.containerStatuses?.some(hasRun)) return undefined;
  const last = status?.initContainerStatuses?.findLast(hasRun);
  return last?.state?.terminated?.exitCode === 0 ? undefined : last;
}

/** How a run ended, as a sentence about `subject`. */
export function endInWords(subject: string, { exitCode, reason = "", message }: V1ContainerStateTerminated): string {
  const texts: Record<string, string> = { OOMKilled: "ran out of memory", StartError: `could not be run (${message})` };
  return `${subject} ${texts[reason] ?? `exited with code ${exitCode}`}.`;
}

/** In ms. The library's types say `Date` where the API gives text. */
export const timeOf = (time?: Date): number => new Date(time ?? 0).getTime();
