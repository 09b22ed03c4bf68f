import type { V1ContainerStateTerminated, V1Pod } from "@kubernetes/client-node";
import { LRUCache } from "lru-cache";
import type { Logger } from "../../base/log/logger.ts";
import { SECOND, waitAtMost } from "../../base/time.ts";
import type { Api } from "./api.ts";
import { appContainerName, appStatusOf, endInWords, lastRunOf, timeOf } from "./containers.ts";
import { backendIdOf } from "./launches.ts";
import { lastLines } from "./output.ts";

const OUTPUT_LINES = 5;
const OUTPUT_LENGTH = 1000;
/** App traffic waits for a pod's state, and must not wait for a silent kubelet. */
const OUTPUT_WAIT_MS = 2 * SECOND;

interface Ended {
  name: string;
  run: V1ContainerStateTerminated;
}

interface Report {
  text: string;
  waited?: Promise<void>;
}

/** The added containers that do not run. An init container that has done its job, or fails the pod, is not one. */
function endedIn(pod: V1Pod): Ended[] {
  const { spec, status } = pod;
  const appEnd = appStatusOf(pod)?.state?.terminated?.finishedAt;
  const restarted = (status?.initContainerStatuses ?? []).filter((container) => {
    const policy = spec?.initContainers?.find(({ name }) => name === container.name)?.restartPolicy;
    const run = lastRunOf(container);
    // The kubelet ends native sidecars after the app.
    const hasOutlivedApp = appEnd && timeOf(run?.finishedAt) >= timeOf(appEnd);
    return (policy ?? spec?.restartPolicy) !== "Never" && run?.exitCode && !hasOutlivedApp;
  });
  return [...restarted, ...(status?.containerStatuses ?? [])].flatMap((container) => {
    const [{ name, state }, run] = [container, lastRunOf(container)];
    return run && !state?.running && name !== appContainerName(pod) ? { name, run } : [];
  });
}

/** Tells of the containers that patches have added. None of them ends an app, since the app may not need it. */
export class Sidecars {
  private readonly reports = new LRUCache<string, Report>({ max: 10_000 });

  constructor(
    private readonly api: Api,
    private readonly log: Logger,
  ) {}

  /** Each one that has failed, with its cause and last output. A failure is logged when it is first seen. */
  async failuresIn(pod: V1Pod): Promise<string | undefined> {
    if (pod.metadata?.deletionTimestamp) return undefined;
    const reports = endedIn(pod).flatMap((ended) => (ended.run.exitCode ? this.reportOf(pod, ended) : []));
    await Promise.all(reports.map(({ waited }) => waited));
    return reports.map(({ text }) => text).join(" ") || undefined;
  }

  /** One that exits with code 0 has most likely done its job, but it may have been meant to serve the app's port. */
  finishedIn(pod: V1Pod): string | undefined {
    const finished = endedIn(pod).filter(({ run }) => !run.exitCode);
    return finished.map(({ name, run }) => endInWords(`The container ${name}`, run)).join(" ") || undefined;
  }

  private reportOf(pod: V1Pod, { name, run }: Ended): Report {
    const key = `${pod.metadata?.uid} ${name} ${run.containerID}`;
    const known = this.reports.get(key);
    if (known) return known;
    const report: Report = { text: endInWords(`The container ${name}`, run) };
    const addOutput = async (): Promise<void> => {
      const lines = await lastLines(this.api, pod, OUTPUT_LINES, name).catch(() => []);
      const output = lines.join("\n").trim().slice(-OUTPUT_LENGTH);
      if (output) report.text += ` Its last output was ${JSON.stringify(output)}.`;
      this.log.warn(`In the pod ${backendIdOf(pod)}: ${report.text}`);
    };
    report.waited = waitAtMost(addOutput(), OUTPUT_WAIT_MS);
    this.reports.set(key, report);
    return report;
  }
}
