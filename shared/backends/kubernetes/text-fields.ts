// ShinyProxy takes `value: 8080` where Kubernetes insists on `"8080"`, and existing patches and manifests rely on that.
import { type Document, isMap, isPair, isScalar, isSeq, visit } from "yaml";
import { isRecord } from "../../base/is-record.ts";

/** Maps and lists that hold only text. */
const OF_TEXT =
  /^(labels|annotations|nodeSelector|selector|matchLabels|volumeAttributes|parameters|options|command|args|values)$/;
const TEXT_FIELD = /^(name|namespace|hostname|key|subPath|subPathExpr|\w+Name)$/;
/** Lists of items whose `value` is text. */
const OF_TEXT_VALUES = /^(env|tolerations|httpHeaders|sysctls|options)$/;

/** A custom resource may have numbers under any of those names. */
export const isBuiltIn = (apiVersion = ""): boolean => /^(\w+\/|[\w.]+\.k8s\.io\/)?\w+$/.test(apiVersion);

/** `key` is empty for an item of a list, whose name is then `parent`. */
const isTextField = (key: string, parent: string): boolean =>
  OF_TEXT.test(parent) || TEXT_FIELD.test(key) || (key === "value" && OF_TEXT_VALUES.test(parent));

/** Where text is wanted, keeps `1.10` and `007` as they are written. The document is a patch or a manifest. */
export function keepTextAsWritten(document: Document): void {
  const isPatch = isSeq(document.contents);
  const apiVersion = isMap(document.contents) ? String(document.get("apiVersion")) : "";
  visit(document, {
    Scalar(place, scalar, ancestors) {
      if (place === "key" || !["number", "boolean"].includes(typeof scalar.value)) return;
      let path = ancestors.filter(isPair).map(({ key }) => String(isScalar(key) ? key.value : key));
      let isItem = typeof place === "number";
      if (isPatch) {
        const target = String(ancestors.find(isMap)?.get("path")).split("/");
        if (path[0] !== "value") return;
        isItem ||= path.length === 1 && isIndex(target.at(-1)) && !/^(labels|annotations)$/.test(target.at(-2) ?? "");
        const last = isItem || path.length > 1 ? [] : target.splice(-1);
        path = [...target.filter((step) => !isIndex(step)), ...last, ...path.slice(1)];
      }
      const [parent = "", key = ""] = [...path, ...(isItem ? [""] : [])].slice(-2);
      const isData = apiVersion === "v1" && path.length === 2 && /^(data|stringData)$/.test(parent);
      const isKnown = isPatch || isBuiltIn(apiVersion) || path[0] === "metadata";
      if (isData || (isKnown && isTextField(key, parent))) scalar.value = scalar.source;
    },
  });
}

const isIndex = (step = ""): boolean => /^(-|\d+)$/.test(step);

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
  return isTextField(key, parent) && ["number", "boolean"].includes(typeof value) ? String(value) : value;
}
