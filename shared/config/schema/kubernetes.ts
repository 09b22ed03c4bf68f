import { accessControl } from "./access.ts";
import { integerIn, key, list, off, optionalText, section, text, texts } from "./builders.ts";

const secondPass = { expression: 2 } as const;

export const kubernetes = section({
  url: key(optionalText, "The API server.", { fallback: "the pod's own cluster, or the kubeconfig's" }),
  certPath: key(optionalText, "A folder with `ca.pem`, `cert.pem` and `key.pem` for it."),
  namespace: key(text.default("default"), "Where pods are made."),
  apiVersion: key(text.default("v1"), "The `apiVersion` of pods and services."),
  internalNetworking: key(off, "Reaches pods directly, and makes no NodePort service."),
  containerProtocol: key(text.default("http"), "`http` or `https`, towards apps."),
  privileged: key(off, "Runs every container privileged, except those of published apps."),
  imagePullPolicy: key(optionalText, "The containers' `imagePullPolicy`."),
  imagePullSecret: key(optionalText, "The name of a secret for pulling images."),
  imagePullSecrets: key(texts, "More such names."),
  nodeSelector: key(optionalText, "Labels that a node must have, as `name=value,name=value`."),
  clusterDomain: key(
    text.default("cluster.local"),
    "The end of the pods' DNS names, by which they are reached over `https`.",
  ),
  podWaitTime: key(integerIn(1).default(60_000), "Milliseconds that a pod has to get its containers running."),
  debugPatches: key(off, "Logs each pod once it is patched."),
});

const authorizedPatches = section({
  accessControl: key(accessControl, "Whose pods are patched."),
  patches: key(optionalText, "A JSON Patch, as YAML text.", secondPass),
});

const authorizedManifests = section({
  accessControl: key(accessControl, "Who gets them."),
  manifests: key(texts, "One object each, as YAML text.", secondPass),
});

export const appKubernetesKeys = {
  kubernetesPodPatches: key(optionalText, "A JSON Patch for the pod, as YAML text.", secondPass),
  kubernetesAdditionalManifests: key(texts, "Objects made with the pod and removed with it.", secondPass),
  kubernetesAdditionalPersistentManifests: key(texts, "Objects made with the pod and kept after it.", secondPass),
  kubernetesAuthorizedPodPatches: key(list(authorizedPatches), "Patches for some users only."),
  kubernetesAuthorizedAdditionalManifests: key(list(authorizedManifests), "Objects for some users only."),
  kubernetesAuthorizedAdditionalPersistentManifests: key(
    list(authorizedManifests),
    "Kept objects for some users only.",
  ),
};
