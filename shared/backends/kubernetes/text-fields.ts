// ShinyProxy takes `value: 8080` where Kubernetes insists on `"8080"`, and existing patches and manifests rely on that.
import { type Document, visit } from "yaml";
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

/** A number or a boolean with its spelling. An alias may put it both where text is wanted and where it is not. */
class Written {
  constructor(
    readonly value: unknown,
    readonly source: string,
  ) {}
}

/** `path` has the keys that lead to a value, without the indexes of lists. */
type WantsText = (path: string[], isItem: boolean) => boolean;

/** A patch or a manifest as plain data. In keys, and where text is wanted, `1.10` and `007` stay as they are written. */
export function withTextAsWritten(document: Document): unknown {
  visit(document, {
    Scalar(place, scalar) {
      const { value, source = String(value), anchor } = scalar;
      if (typeof value !== "number" && typeof value !== "boolean") return;
      scalar.value = place === "key" && !anchor ? source : new Written(value, source);
    },
  });
  const content: unknown = document.toJS({ mapAsMap: true });
  if (!Array.isArray(content)) return plain(content, inManifest(fieldOf(content, "apiVersion")));
  return content.map((operation) => plain(operation, inPatch(fieldOf(operation, "path"))));
}

const fieldOf = (map: unknown, key: string): string => (map instanceof Map ? String(map.get(key)) : "");

function plain(node: unknown, wantsText: WantsText, path: string[] = [], isItem = false): unknown {
  if (node instanceof Written) return wantsText(path, isItem) ? node.source : node.value;
  if (Array.isArray(node)) return node.map((item) => plain(item, wantsText, path, true));
  if (!(node instanceof Map)) return node;
  const entries = [...node].map(([key, child]) => {
    const name = key instanceof Written ? key.source : String(key);
    return [name, plain(child, wantsText, [...path, name])];
  });
  return Object.fromEntries(entries);
}

function isTextAt(path: string[], isItem: boolean): boolean {
  const [parent = "", key = ""] = [...path, ...(isItem ? [""] : [])].slice(-2);
  return isTextField(key, parent);
}

function inManifest(apiVersion: string): WantsText {
  return (path, isItem) => {
    const isData = apiVersion === "v1" && path.length === 2 && !isItem && /^(data|stringData)$/.test(path[0] ?? "");
    return isData || ((isBuiltIn(apiVersion) || path[0] === "metadata") && isTextAt(path, isItem));
  };
}

function inPatch(pointer: string): WantsText {
  return ([field, ...path], isInList) => {
    if (field !== "value") return false;
    const target = pointer.split("/");
    const isWhole = path.length === 0;
    const isItem =
      isInList || (isWhole && isIndex(target.at(-1)) && !/^(labels|annotations)$/.test(target.at(-2) ?? ""));
    const last = isWhole && !isItem ? target.splice(-1) : [];
    return isTextAt([...target.filter((step) => !isIndex(step)), ...last, ...path], isItem);
  };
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
