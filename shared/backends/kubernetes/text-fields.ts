// ShinyProxy takes `value: 8080` where Kubernetes insists on `"8080"`, and existing patches and manifests rely on that.
import { isRecord } from "./documents.ts";

/** Maps and lists that hold only text. */
const OF_TEXT =
  /^(labels|annotations|nodeSelector|selector|matchLabels|volumeAttributes|parameters|options|command|args|values)$/;
const TEXT_FIELD = /^(name|namespace|hostname|key|subPath|subPathExpr|\w+Name)$/;
/** Lists of items whose `value` is text. */
const OF_TEXT_VALUES = /^(env|tolerations|httpHeaders|sysctls|options)$/;

/** A custom resource may have numbers under any of those names. */
export const isBuiltIn = (apiVersion = ""): boolean => /^(\w+\/|[\w.]+\.k8s\.io\/)?\w+$/.test(apiVersion);

/** A copy of an object of a built-in kind, with text wherever Kubernetes wants it and YAML gave a number or a boolean. */
export function withTextFields<T>(object: T): T {
  return converted(object, "", "") as T;
}

function converted(value: unknown, key: string, parent: string): unknown {
  if (Array.isArray(value)) return value.map((item) => converted(item, isRecord(item) ? key : "", key));
  if (isRecord(value)) {
    return Object.fromEntries(Object.entries(value).map(([name, child]) => [name, converted(child, name, key)]));
  }
  if (value === null && /^(labels|annotations|nodeSelector)$/.test(parent)) return "";
  const isText = OF_TEXT.test(parent) || TEXT_FIELD.test(key) || (key === "value" && OF_TEXT_VALUES.test(parent));
  return isText && ["number", "boolean"].includes(typeof value) ? String(value) : value;
}
