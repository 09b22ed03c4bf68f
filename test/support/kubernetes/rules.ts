// What an API server refuses: the published schemas, and some rules that those cannot express.
import { readFileSync } from "node:fs";
import { parseAllDocuments } from "yaml";
import { packagePath } from "../../../shared/base/package-path.ts";

export class Refusal extends Error {
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

const DNS_LABEL = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/;
const DNS_NAME = /^[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?$/;
const LABEL_VALUE = /^([a-z0-9]([\w.-]{0,61}[a-z0-9])?)?$/i;

export const exampleObjects = (file) =>
  parseAllDocuments(readFileSync(packagePath(`examples/kubernetes/${file}`), "utf8")).map((one) => one.toJS());

/** Throws unless an API server would take the object. */
export async function validate(object) {
  const { apiVersion, kind, metadata, spec } = object;
  const must = (condition, reason) => {
    if (!condition) throw new Refusal(422, `${kind} "${metadata?.name}" is invalid: ${reason}`);
  };
  const models = await import(/* @vite-ignore */ `kubernetes-models/${apiVersion}/${kind}`);
  try {
    new models[kind](object).validate();
  } catch (error) {
    must(false, error.message);
  }
  must(DNS_NAME.test(metadata.name), "metadata.name must be a DNS name");
  for (const [key, value] of Object.entries(metadata.labels ?? {})) {
    must(LABEL_VALUE.test(key.split("/").at(-1)) && LABEL_VALUE.test(value), `metadata.labels: invalid ${key}`);
  }
  if (kind === "Service") {
    must(spec.clusterIP === "None" || spec.ports?.length > 0, "spec.ports: Required value");
    must(!(spec.ports?.length > 1) || spec.ports.every(({ name }) => name), "spec.ports.name: Required value");
  }
  if (kind === "Secret") {
    for (const key of Object.keys(object.stringData ?? {})) must(/^[\w.-]+$/.test(key), `data[${key}]: Invalid value`);
  }
  if (kind !== "Pod") return;
  must(DNS_LABEL.test(spec.hostname ?? "a"), "spec.hostname must be a DNS label");
  for (const { volumeMounts = [] } of [...spec.containers, ...(spec.initContainers ?? [])]) {
    for (const { name } of volumeMounts) {
      must(
        spec.volumes?.some((volume) => volume.name === name),
        `volumeMounts.name: Not found: "${name}"`,
      );
    }
  }
}
