import type { KubernetesObject, V1Pod, V1Secret } from "@kubernetes/client-node";
import { stringify } from "yaml";
import { errorCode } from "../../base/errors.ts";
import { type BackendOptions, type ContainerSpec, StartError } from "../backend.ts";
import { belongsTo, instanceOf } from "../labels.ts";
import { type Api, corePath, ignoreStatus, KubernetesApiError } from "./api.ts";
import { backendIdOf, type Launches, OBJECTS_ANNOTATION } from "./launches.ts";
import type { Manifests } from "./manifests.ts";
import { podPath } from "./observations.ts";
import { type KubernetesRequest, kubernetesRequest } from "./request.ts";

/** Makes an instance's objects. Each step may be repeated, by any process. */
export class Launcher {
  constructor(
    private readonly options: BackendOptions,
    private readonly api: Api,
    private readonly manifests: Manifests,
    private readonly launches: Launches,
  ) {}

  /** Gives the pod's `namespace/name`. */
  async launch(spec: ContainerSpec, signal?: AbortSignal): Promise<string> {
    try {
      const request = kubernetesRequest(spec, this.options);
      const pod = (await this.existingPod(spec, request)) ?? (await this.createPod(spec, request, signal));
      await this.createService(request, pod);
      return backendIdOf(pod);
    } catch (error) {
      const passing = error instanceof KubernetesApiError ? error.status === 429 || error.status >= 500 : false;
      if (error instanceof StartError || !(passing || errorCode(error) === "backend_unavailable")) throw error;
      const { message, remedy } = error as KubernetesApiError;
      throw new StartError({ code: "backend_unavailable", message, remedy, retry: "same", cause: error });
    }
  }

  private async existingPod(spec: ContainerSpec, request: KubernetesRequest): Promise<V1Pod | undefined> {
    const pod = await this.api.get<V1Pod>(podPath(request.pod));
    if (!pod || belongsTo(pod.metadata?.labels, spec)) return pod;
    const isLeftOver = (await this.launches.get(instanceOf(pod.metadata?.labels) ?? spec.id))?.isLeftOver;
    if (isLeftOver) await this.api.delete(podPath(pod), pod.metadata?.uid);
    throw new StartError({
      code: "name_taken",
      message: `Another instance's pod is named ${backendIdOf(pod)}.`,
      remedy: "Make resource-name differ for each instance, for example with #{proxy.id}.",
      retry: isLeftOver || pod.metadata?.deletionTimestamp ? "same" : undefined,
    });
  }

  private async createPod(spec: ContainerSpec, request: KubernetesRequest, signal?: AbortSignal): Promise<V1Pod> {
    const { config, log } = this.options;
    const manifests = await Promise.all(request.manifests.map((manifest) => this.manifests.locate(manifest)));
    const objects = manifests.map(({ path }) => path);
    const hasSecret = request.secret !== undefined;
    await this.launches.put(spec.id, { backendId: backendIdOf(request.pod), objects, hasSecret });
    // The API server drops a field that it does not know, and says so only in a warning.
    const warnAbout =
      ({ kind, metadata }: KubernetesObject) =>
      (warning: string): void =>
        log.warn(`Kubernetes warns about the ${kind} ${metadata?.name} of the app "${spec.app.id}": ${warning}`);
    for (const manifest of manifests) await this.manifests.apply(manifest, spec.id, warnAbout(manifest.object));
    if (config.kubernetes.debugPatches) log.info(`The patched pod:\n${stringify(request.pod)}`);
    const inSecret = !request.secret || (await this.createSecret(request.secret));
    const { pod } = inSecret ? request : kubernetesRequest({ ...spec, secretEnv: [] }, this.options);
    signal?.throwIfAborted();
    const path = corePath(pod.metadata?.namespace ?? "", "pods");
    const annotations = { ...pod.metadata?.annotations, [OBJECTS_ANNOTATION]: JSON.stringify(objects) };
    const annotated = { ...pod, metadata: { ...pod.metadata, annotations } };
    const created =
      (await this.api.send<V1Pod>("POST", path, annotated, warnAbout(pod)).catch(ignoreStatus(409))) ??
      (await this.existingPod(spec, request));
    if (created) return created;
    // A quota answers 409 when two pods are counted at once.
    throw new StartError({ code: "backend_unavailable", message: "Kubernetes made no pod.", retry: "same" });
  }

  /** False under a role written for ShinyProxy, which needs no secrets. */
  private async createSecret(secret: V1Secret): Promise<boolean> {
    const namespace = secret.metadata?.namespace ?? "";
    try {
      await this.api.send("POST", corePath(namespace, "secrets"), secret).catch(ignoreStatus(409));
      return true;
    } catch (error) {
      if (!(error instanceof KubernetesApiError && error.isBeyondRole)) throw error;
      this.options.log.warn(`Whoever can read pods in ${namespace} can read apps' secret variables`, error);
      return false;
    }
  }

  private async createService({ service }: KubernetesRequest, pod: V1Pod): Promise<void> {
    const { name = "", namespace = "" } = service.metadata ?? {};
    if (await this.api.get(corePath(namespace, "services", name))) return;
    // The cluster then removes a pod's own service with it, whoever deletes the pod.
    const owner = { apiVersion: "v1", kind: "Pod", name: pod.metadata?.name, uid: pod.metadata?.uid };
    const ownerReferences = service.spec?.type === "NodePort" ? [owner] : undefined;
    const owned = { ...service, metadata: { ...service.metadata, ownerReferences } };
    await this.api.send("POST", corePath(namespace, "services"), owned).catch(ignoreStatus(409));
  }
}
