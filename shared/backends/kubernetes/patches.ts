import type { V1Pod } from "@kubernetes/client-node";
import jsonPatch, { type Operation } from "fast-json-patch";
import { describeError } from "../../base/errors.ts";
import { isRecord } from "../../base/is-record.ts";
import type { App } from "../../config/index.ts";
import { invalidDocument, readDocument } from "./documents.ts";
import { withTextFields } from "./text-fields.ts";

/** Applies the app's patches in order. Those of its authorized entries have been filtered by access already. */
export function patchedPod(pod: V1Pod, app: App): V1Pod {
  const patches = [
    { key: "kubernetes-pod-patches", text: app.kubernetesPodPatches },
    ...app.kubernetesAuthorizedPodPatches.map(({ patches }) => ({
      key: "kubernetes-authorized-pod-patches",
      text: patches,
    })),
  ];
  // Through JSON, so that an absent field is absent for `test` and `replace` too.
  let result: V1Pod = JSON.parse(JSON.stringify(pod));
  for (const { key, text = "" } of patches) {
    const operations = readDocument(key, text) ?? [];
    if (!Array.isArray(operations)) throw invalidDocument(key, "must be a list of JSON Patch operations");
    for (const [index, operation] of operations.entries()) result = applied(result, operation, key, index);
  }
  if (!isRecord(result?.metadata) || !Array.isArray(result.spec?.containers)) {
    throw invalidDocument("kubernetes-pod-patches", "must leave the pod its metadata and containers");
  }
  return withTextFields(result);
}

function applied(pod: V1Pod, operation: Operation, key: string, index: number): V1Pod {
  try {
    jsonPatch.validator(operation, index);
    if (operation.op === "add") addParents(pod, operation.path);
    return jsonPatch.applyOperation(pod, operation, true).newDocument;
  } catch (error) {
    // The rest of the library's message is the whole pod.
    const [reason] = describeError(error).split("\n");
    throw invalidDocument(key, `fails at operation ${index + 1}, ${operation?.op} ${operation?.path}: ${reason}`);
  }
}

/** Lets `/spec/volumes/-` work whether or not the pod has volumes yet. */
function addParents(pod: V1Pod, path: string): void {
  const parts = path.split("/").slice(1).map(jsonPatch.unescapePathComponent);
  let parent: unknown = pod;
  for (const [index, part] of parts.slice(0, -1).entries()) {
    if (typeof parent !== "object" || parent === null || part in Object.prototype) return;
    if (isRecord(parent)) parent[part] ??= /^(-|\d+)$/.test(parts[index + 1] ?? "") ? [] : {};
    parent = (parent as Record<string, unknown>)[part];
  }
}
