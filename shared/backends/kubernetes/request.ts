import { createHash } from "node:crypto";
import type { KubernetesObject, V1Pod, V1Secret, V1Service } from "@kubernetes/client-node";
import { isRecord } from "../../base/is-record.ts";
import type { App, Config } from "../../config/index.ts";
import type { BackendOptions, ContainerSpec } from "../backend.ts";
import { type Labels, labelKeys, ownerLabels } from "../labels.ts";
import { invalidDocument, readDocument, withTextValues } from "./documents.ts";
import { environmentOf, secretNameOf } from "./environment.ts";
import { checkObjectName, checkPodNames } from "./names.ts";
import { patchedPod } from "./patches.ts";
import { basePod, HEADLESS_SERVICE, headlessLabels, portNumbers } from "./pod.ts";
import { isBuiltIn, withTextFields } from "./text-fields.ts";
import { withFittedPreparation } from "./volumes.ts";

const POLICY_ANNOTATION = "openanalytics.eu/sp-additional-manifest-policy";
const policies = ["CreateOnce", "Patch", "Replace", "Delete"] as const;

export const PERSISTENT_LABEL = "openanalytics.eu/sp-persistent-manifest";
export const MANIFEST_ID_LABEL = "openanalytics.eu/sp-manifest-id";

export interface Manifest {
  object: KubernetesObject;
  policy: (typeof policies)[number];
  persistent: boolean;
  /** Put on the object when Berth creates it. */
  labels: Record<string, string>;
}

/** In the order of their creation. */
export interface KubernetesRequest {
  manifests: Manifest[];
  secret?: V1Secret;
  pod: V1Pod;
  service: V1Service;
}

type Site = Pick<BackendOptions, "config" | "deploymentId">;

export const serviceNameOf = (id: string): string => `sp-service-${id}-0`;

export function kubernetesRequest(spec: ContainerSpec, { config, deploymentId }: Site): KubernetesRequest {
  const { env, secrets } = environmentOf(spec);
  const patched = withFittedPreparation(patchedPod(basePod(spec, config, env), spec.app));
  const owner = ownerLabels(deploymentId, spec.id);
  const namespace = patched.metadata?.namespace || config.kubernetes.namespace;
  // After the patches, so that none can make Berth lose the pod.
  const metadata = {
    ...patched.metadata,
    namespace,
    labels: { ...patched.metadata?.labels, ...(config.kubernetes.internalNetworking && headlessLabels), ...owner },
    annotations: { ...patched.metadata?.annotations, [labelKeys.ports]: JSON.stringify(spec.ports) },
  };
  if (!metadata.name) throw invalidDocument("kubernetes-pod-patches", "must leave the pod a name");
  const pod = { ...patched, metadata };
  checkPodNames(pod);
  const secret = {
    apiVersion: "v1",
    kind: "Secret",
    metadata: { name: secretNameOf(spec.id), namespace, labels: owner },
  };
  return {
    manifests: manifestsOf(spec, { config, deploymentId }, namespace),
    secret: Object.keys(secrets).length > 0 ? { ...secret, stringData: secrets } : undefined,
    pod,
    service: serviceOf(spec, config, namespace, owner),
  };
}

function serviceOf(spec: ContainerSpec, config: Config, namespace: string, owner: Record<string, string>): V1Service {
  const head = { apiVersion: config.kubernetes.apiVersion, kind: "Service" };
  if (config.kubernetes.internalNetworking) {
    // Gives each pod a DNS name, and tells a service mesh of it.
    const headless = { clusterIP: "None", selector: headlessLabels, publishNotReadyAddresses: true };
    return { ...head, metadata: { name: HEADLESS_SERVICE, namespace }, spec: headless };
  }
  const ports = portNumbers(spec).map((port) => ({ name: `port-${port}`, port }));
  return {
    ...head,
    metadata: { name: serviceNameOf(spec.id), namespace, labels: { ...spec.runtime.labels, ...owner } },
    // A pod that is not Ready may well serve, and there is no other for its user.
    spec: { type: "NodePort", selector: owner, ports, publishNotReadyAddresses: true },
  };
}

function manifestTexts(app: App): Array<{ key: string; texts: string[] }> {
  return Object.entries({
    "kubernetes-additional-manifests": app.kubernetesAdditionalManifests,
    "kubernetes-authorized-additional-manifests": app.kubernetesAuthorizedAdditionalManifests.flatMap(
      ({ manifests }) => manifests,
    ),
    "kubernetes-additional-persistent-manifests": app.kubernetesAdditionalPersistentManifests,
    "kubernetes-authorized-additional-persistent-manifests":
      app.kubernetesAuthorizedAdditionalPersistentManifests.flatMap(({ manifests }) => manifests),
  }).map(([key, texts]) => ({ key, texts }));
}

/** ShinyProxy's label for the objects of one user's app. */
export function manifestIdOf({ realmId }: Config, appId: string | undefined, annotations: Labels): string {
  const parts = [realmId, appId, annotations["openanalytics.eu/sp-user-id"]].map((part) => part ?? "null");
  return createHash("sha1").update(parts.join("-shinyproxy-")).digest("hex");
}

function manifestsOf({ app, runtime }: ContainerSpec, { config, deploymentId }: Site, namespace: string): Manifest[] {
  return manifestTexts(app).flatMap(({ key, texts }) => {
    const persistent = key.includes("persistent");
    const labels = {
      "openanalytics.eu/sp-additional-manifest": "true",
      [MANIFEST_ID_LABEL]: manifestIdOf(config, app.id, runtime.annotations),
      [PERSISTENT_LABEL]: String(persistent),
      [labelKeys.deployment]: deploymentId,
    };
    return texts.flatMap((text, index) => {
      const read = readManifest(`${key}[${index}]`, text, namespace);
      return read ? { ...read, persistent, labels } : [];
    });
  });
}

/** Undefined for empty text, which is how an expression leaves an object out. */
function readManifest(key: string, text: string, namespace: string): Pick<Manifest, "object" | "policy"> | undefined {
  const document = readDocument(key, text);
  if (document === null) return undefined;
  const object: KubernetesObject = isRecord(document) ? document : {};
  const { metadata } = object;
  if (!object.kind || !/^([\w.-]+\/)?\w+$/.test(object.apiVersion ?? "") || !metadata?.name) {
    throw invalidDocument(key, "must be one object, with apiVersion, kind and metadata.name");
  }
  const wanted = String(metadata.annotations?.[POLICY_ANNOTATION] ?? "CreateOnce");
  const policy = policies.find((name) => name.toLowerCase() === wanted.toLowerCase());
  if (!policy) throw invalidDocument(key, `has the policy ${wanted}, which is none of ${policies.join(", ")}`);
  const complete = {
    ...metadata,
    name: String(metadata.name),
    namespace: String(metadata.namespace || namespace),
    labels: metadata.labels && withTextValues(metadata.labels),
    annotations: metadata.annotations && withTextValues(metadata.annotations),
  };
  const named = { ...object, metadata: complete };
  checkObjectName(named);
  return { object: isBuiltIn(object.apiVersion) ? withTextFields(named) : named, policy };
}
