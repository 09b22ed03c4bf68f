// A Kubernetes resource for the ShinyProxy operator holds the configuration under `spec`.

import { groupBy } from "../../base/group-by.ts";
import type { Problems } from "../problems.ts";
import { findProperty, type Property, parseKey } from "../property.ts";
import { relaxedName } from "../schema/builders.ts";

const deploymentKeys = /^(image|replicas|fqdn|additionalfqdns|labels|antiaffinity|memory|cpu|dns|kubernetes|tls|ca)/;

function realmOf(document: Property[]): Property[] {
  const name = findProperty(document, "metadata.name");
  const namespace = findProperty(document, "metadata.namespace");
  if (!name || !namespace) return [];
  return [{ ...name, path: parseKey("proxy.realm-id"), value: `${name.value}-${namespace.value}`, implied: true }];
}

export function unwrapResource(document: Property[], problems: Problems): Property[] {
  const kind = findProperty(document, "kind");
  if (!kind || !findProperty(document, "apiVersion")) return document;
  if (kind.value !== "ShinyProxy") {
    problems.warn(kind, "kind", `This document is a Kubernetes ${kind.value}, not a configuration. It has no effect.`);
    return [];
  }
  const spec = document
    .filter(({ path }) => path[0]?.name === "spec" && path.length > 1)
    .map((property) => ({ ...property, path: property.path.slice(1) }));
  const sections = [...groupBy(spec, ({ path }) => String(path[0]?.name))];
  const settings = sections.flatMap(([name, properties]) => {
    if (!deploymentKeys.test(relaxedName(name))) return properties;
    const advice =
      relaxedName(name) === "fqdn" ? "Set proxy.public-url." : "Set it in Berth's own Deployment or Ingress.";
    const place = { file: kind.file, line: properties[0]?.path[0]?.line };
    problems.warn(place, `spec.${name}`, `This is for the ShinyProxy operator, and has no effect. ${advice}`);
    return [];
  });
  return [...realmOf(document), ...settings];
}
