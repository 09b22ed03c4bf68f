// What a pod's events tell of its probes and hooks. A container's status has only an exit code.
import type { CoreV1Event, V1Pod, V1Probe } from "@kubernetes/client-node";
import { MINUTE, SECOND } from "../../base/time.ts";
import { appContainerOf, appStatusOf, hasRun, lastRunOf, timeOf } from "./containers.ts";

/** After so many warnings about a pod, the kubelet writes one in five minutes. */
const MAX_WARNINGS = 25;

const about = (events: CoreV1Event[], name?: string): CoreV1Event[] =>
  events.filter(({ involvedObject }) => involvedObject.fieldPath?.endsWith(`{${name}}`));

/** The failed probe or hook for which the kubelet ended the app's last run. */
export function failedCheckOf(pod: V1Pod, podEvents: CoreV1Event[]): string | undefined {
  const [app, run] = [appContainerOf(pod), lastRunOf(appStatusOf(pod))];
  if (!app || !run || pod.metadata?.deletionTimestamp) return undefined;
  const events = about(podEvents, app.name);
  const killing = events.findLast(({ reason }) => reason === "Killing");
  if (!killing || timeOf(killing.lastTimestamp) < timeOf(run.startedAt)) return undefined;
  const reported = (check: string): string | undefined =>
    events.map(textOf).findLast((text) => text.startsWith(`${check} failed`));
  const failed = (check: string): string => reported(check) ?? `${check} failed`;

  // It names a probe only where the container will be restarted.
  if (killing.message?.includes("failed startup probe")) return failed("Startup probe");
  if (killing.message?.includes("failed liveness probe")) return failed("Liveness probe");
  if (killing.message?.includes("PostStartHook") || reported("PostStartHook")) return failed("PostStartHook");

  const warnings = podEvents.filter(({ type }) => type === "Warning").reduce((sum, { count = 1 }) => sum + count, 0);
  const mayLackWarnings = warnings >= MAX_WARNINGS;
  const ready = pod.status?.conditions?.find(({ type }) => type === "ContainersReady");
  const ageMs = timeOf(killing.lastTimestamp) - timeOf(run.startedAt);
  const hasStarted =
    !app.startupProbe ||
    timeOf(ready?.lastTransitionTime) > timeOf(run.startedAt) ||
    Boolean(reported("Liveness probe") ?? reported("Readiness probe")) ||
    !couldFailAt(app.startupProbe, ageMs);
  if (hasStarted) return app.livenessProbe && failed("Liveness probe");

  // Any other pod would have been Ready once its app had started.
  const mayStayUnready = app.readinessProbe || pod.spec?.containers.length !== 1 || pod.spec.initContainers;
  const isInDoubt = app.livenessProbe && mayLackWarnings && mayStayUnready;
  return isInDoubt ? "Startup probe or liveness probe failed" : failed("Startup probe");
}

/** Without the colon that is left when a probe has printed nothing. */
const textOf = ({ message = "" }: CoreV1Event): string =>
  message.replace("(combined from similar events): ", "").replace(/[:\s]+$/, "");

/** Whether a probe that never passes may reach its threshold in a container of that age. A busy node probes late. */
function couldFailAt(probe: V1Probe, ageMs: number): boolean {
  const { initialDelaySeconds = 0, periodSeconds = 10, timeoutSeconds = 1, failureThreshold = 3 } = probe;
  const earliest = initialDelaySeconds + (failureThreshold - 2) * periodSeconds - 2;
  const latest = initialDelaySeconds + 2 * failureThreshold * Math.max(periodSeconds, timeoutSeconds);
  return ageMs >= earliest * SECOND && ageMs <= latest * SECOND + MINUTE;
}

/** The container whose postStart hook has not returned. Until it does, the pod's status is that of an image pull. */
export function hookHolderOf({ spec, status }: V1Pod, events: CoreV1Event[]): string | undefined {
  // They are started in this order, each after the hook of the one before.
  const containers = [...(spec?.initContainers ?? []), ...(spec?.containers ?? [])];
  const latest = containers.findLast(({ name }) => about(events, name).length > 0);
  if (!latest?.lifecycle?.postStart) return undefined;
  const statuses = [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])];
  if (statuses.some((container) => container.name === latest.name && hasRun(container))) return undefined;
  const reasons = about(events, latest.name).map(({ reason }) => reason);
  return reasons.includes("Started") && !reasons.includes("FailedPostStartHook") ? latest.name : undefined;
}
