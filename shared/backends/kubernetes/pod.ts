import type { V1Container, V1Pod, V1ResourceRequirements } from "@kubernetes/client-node";
import { digest } from "../../base/digest.ts";
import { SECOND } from "../../base/time.ts";
import type { App, Config } from "../../config/index.ts";
import type { ContainerSpec } from "../backend.ts";
import { bytes, cores, imageOf } from "../settings.ts";
import { defaultStopTimeoutMs } from "../waiting.ts";
import { CONTAINER_NAME } from "./containers.ts";
import { invalidDocument } from "./documents.ts";
import { expandingOnlyIfWritten } from "./environment.ts";
import { storageOf } from "./volumes.ts";

export const HEADLESS_SERVICE = "sp-headless-service";
export const headlessLabels = { "openanalytics.eu/sp-headless-service": "true" };

const MAX_NAME_LENGTH = 63;
const MIB = 1024 ** 2;

const unlessEmpty = <T>(items: T[]): T[] | undefined => (items.length > 0 ? items : undefined);

/** The pod before patches. It has the shape of ShinyProxy's, because existing patches address its parts by path. */
export function basePod(spec: ContainerSpec, config: Config, env: V1Container["env"]): V1Pod {
  const { app, runtime } = spec;
  const settings = config.kubernetes;
  const name = app.resourceName ? podName(app.resourceName) : `sp-pod-${spec.id}-0`;
  const { volumes, mounts, preparation } = storageOf(app);
  const writtenCommand = spec.unresolvedApp.containerCmd.join(" ");
  const pullSecrets = [settings.imagePullSecret ?? "", ...settings.imagePullSecrets].filter(Boolean);
  const container: V1Container = {
    name: CONTAINER_NAME,
    image: imageOf(app),
    imagePullPolicy: settings.imagePullPolicy || undefined,
    command: unlessEmpty(app.containerCmd.map((word) => expandingOnlyIfWritten(word, writtenCommand))),
    workingDir: app.containerWorkingDir,
    ports: portNumbers(spec).map((containerPort) => ({ containerPort })),
    env,
    volumeMounts: unlessEmpty(mounts),
    securityContext: { privileged: (settings.privileged && !app.published) || app.containerPrivileged },
    resources: resourcesOf(app),
    terminationMessagePolicy: "FallbackToLogsOnError",
  };
  return {
    apiVersion: settings.apiVersion,
    kind: "Pod",
    metadata: {
      name,
      namespace: settings.namespace,
      labels: { app: spec.id, ...headlessLabels, ...runtime.labels, ...app.labels },
      annotations: runtime.annotations,
    },
    spec: {
      restartPolicy: "Never",
      hostname: name,
      subdomain: HEADLESS_SERVICE,
      terminationGracePeriodSeconds: Math.ceil((app.containerStopTimeout ?? defaultStopTimeoutMs) / SECOND),
      // Otherwise each app is handed the address of every other user's service.
      enableServiceLinks: settings.internalNetworking && !app.published ? undefined : false,
      // A publisher's code gets none of the rights of the namespace's default account.
      automountServiceAccountToken: app.published ? false : undefined,
      initContainers: preparation && [preparation],
      containers: [container],
      volumes: unlessEmpty(volumes),
      nodeSelector: nodeSelectorOf(settings.nodeSelector),
      imagePullSecrets: unlessEmpty([...new Set(pullSecrets)].map((secret) => ({ name: secret }))),
      dnsConfig: app.containerDns.length > 0 ? { nameservers: app.containerDns } : undefined,
    },
  };
}

export function portNumbers({ ports }: ContainerSpec): number[] {
  return [...new Set(ports.map(({ port }) => port))];
}

/** A name that Kubernetes would refuse is sanitized, and gets a hash so that two such names stay apart. */
function podName(wanted: string): string {
  const sanitized = wanted
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, "-")
    .replace(/^-|-$/g, "");
  if (/^[a-z0-9]([a-z0-9-]*[a-z0-9])?$/.test(wanted) && wanted.length <= MAX_NAME_LENGTH) return wanted;
  return `${sanitized.slice(0, MAX_NAME_LENGTH - 9) || "sp-pod"}-${digest(wanted).slice(0, 8)}`;
}

function resourcesOf(app: App): V1ResourceRequirements {
  const amounts = (kind: string, memoryText?: string, cpuText?: string): Record<string, string> | undefined => {
    const memory = bytes(`container-memory-${kind}`, memoryText);
    const millicores = Math.ceil(Number((cores(`container-cpu-${kind}`, cpuText) * 1000).toFixed(3)));
    if (!memory && !millicores) return undefined;
    return {
      ...(memory > 0 && { memory: memory % MIB === 0 ? `${memory / MIB}Mi` : String(memory) }),
      ...(millicores > 0 && { cpu: `${millicores}m` }),
    };
  };
  return {
    requests: amounts("request", app.containerMemoryRequest, app.containerCpuRequest),
    limits: amounts("limit", app.containerMemoryLimit, app.containerCpuLimit),
  };
}

function nodeSelectorOf(text: string | undefined): Record<string, string> | undefined {
  if (!text?.trim()) return undefined;
  const pairs = text.split(",").map((pair) => pair.split("=").map((part) => part.trim()));
  if (pairs.every((pair) => pair.length === 2 && pair[0])) return Object.fromEntries(pairs);
  throw invalidDocument("proxy.kubernetes.node-selector", "must be name=value,name=value");
}
