// Names that the API server would not call invalid: it looks for them, and finds nothing or refuses access.
import type { KubernetesObject, V1Pod } from "@kubernetes/client-node";
import { StartError } from "../backend.ts";
import { SAFE_NAME_REMEDY } from "../names.ts";

const DNS_LABEL = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/;
const DNS_NAME = /^[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?$/;
const PATH_SEGMENT = /^(?!\.\.?$)[^/%]+$/;

function check(kind: string, name: string | undefined, pattern = DNS_NAME): void {
  if (!name || pattern.test(name)) return;
  const message = `No ${kind} in Kubernetes can have the name "${name}".`;
  throw new StartError({ code: "invalid_name", message, remedy: SAFE_NAME_REMEDY });
}

const listed = <T>(items: T[] | undefined): T[] => (Array.isArray(items) ? items.filter(Boolean) : []);

/** Those that go into its API path. The rest of the rules differ by kind, and are the API server's to apply. */
export function checkObjectName({ kind = "object", metadata }: KubernetesObject): void {
  check("Namespace", metadata?.namespace, DNS_LABEL);
  check(kind, metadata?.name, PATH_SEGMENT);
}

/** A pod that refers to an object which cannot exist would wait for it until its time is up. */
export function checkPodNames(pod: V1Pod): void {
  checkObjectName(pod);
  const required = <T extends { optional?: boolean }>(source: T | undefined): T | undefined =>
    source?.optional ? undefined : source;
  for (const { persistentVolumeClaim, configMap, secret, projected } of listed(pod.spec?.volumes)) {
    check("PersistentVolumeClaim", persistentVolumeClaim?.claimName);
    check("Secret", required(secret)?.secretName);
    for (const source of [{ configMap, secret: undefined }, ...listed(projected?.sources)]) {
      check("ConfigMap", required(source.configMap)?.name);
      check("Secret", required(source.secret)?.name);
    }
  }
  check("ServiceAccount", pod.spec?.serviceAccountName);
}
