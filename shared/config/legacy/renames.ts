// Keys of older ShinyProxy releases, read as the keys that replaced them.
import type { Problems } from "../problems.ts";
import { keyOf, type Property, parseKey, type Step } from "../property.ts";
import { flag, relaxedName } from "../schema/builders.ts";

interface Rename {
  /** `*` is any one step, and carries over to `to`. */
  from: string;
  to: string;
  /** For a flag whose successor takes another kind of value. Undefined leaves the successor alone. */
  value?(isOn: boolean): string | undefined;
}

const firstAppKeys = {
  name: "id",
  groups: "access-groups",
  "ldap-groups": "access-groups",
  "docker-memory": "container-memory-limit",
  ...Object.fromEntries(
    ["image", "cmd", "dns", "network", "network-connections", "privileged", "env", "env-file", "volumes"].map(
      (name) => [`docker-${name}`, `container-${name}`],
    ),
  ),
};

const firstLayout: Rename[] = [
  ...Object.entries(firstAppKeys).map(([from, to]) => ({ from: `shiny.apps.*.${from}`, to: `proxy.specs.*.${to}` })),
  { from: "shiny.apps", to: "proxy.specs" },
  { from: "shiny.proxy", to: "proxy" },
  { from: "server.context-path", to: "server.servlet.context-path" },
  { from: "server.session", to: "server.servlet.session" },
];

const laterKeys: Rename[] = [
  { from: "proxy.specs.*.container-memory", to: "proxy.specs.*.container-memory-limit" },
  { from: "proxy.heartbeat-enabled", to: "proxy.heartbeat-timeout", value: (isOn) => (isOn ? undefined : "-1") },
  {
    from: "server.use-forward-headers",
    to: "server.forward-headers-strategy",
    value: (isOn) => (isOn ? "native" : "none"),
  },
  { from: "management.metrics.export.*", to: "management.*.metrics.export" },
];

const patterns = new Map([...firstLayout, ...laterKeys].map((rename) => [rename, relaxedName(rename.from).split(".")]));

function matches(rename: Rename, path: Step[]): boolean {
  const fits = (part: string, depth: number): boolean =>
    depth < path.length && (part === "*" || part === relaxedName(String(path[depth]?.name)));
  return patterns.get(rename)?.every(fits) ?? false;
}

function moved({ from, to }: Rename, path: Step[]): Step[] {
  const old = from.split(".");
  const wildcard = path[old.indexOf("*")];
  const line = path[old.length - 1]?.line;
  const steps = parseKey(to, line).map((step) => (step.name === "*" && wildcard ? wildcard : step));
  return [...steps, ...path.slice(old.length)];
}

function renameLater(property: Property, problems: Problems): Property[] {
  const rename = laterKeys.find((each) => matches(each, property.path));
  if (!rename) return [property];
  const path = moved(rename, property.path);
  const value = rename.value ? rename.value(flag.safeParse(property.value).data ?? false) : property.value;
  const successor = rename.value ? `${keyOf(path)}: ${value}` : keyOf(path);
  const message =
    value === undefined ? "This old key has no effect. Remove it." : `This old key is read as ${successor}.`;
  problems.warn(property, keyOf(property.path), message);
  return value === undefined ? [] : [{ ...property, path, value, implied: true }];
}

/** `spring.profiles: name` once did what `spring.config.activate.on-profile` does. */
function renameGate(property: Property, problems: Problems): Property {
  const [first, second, third] = property.path;
  if (first?.name !== "spring" || second?.name !== "profiles" || typeof third?.name === "string" || !property.value)
    return property;
  problems.warn(property, "spring.profiles", "This old key is read as spring.config.activate.on-profile.");
  return {
    ...property,
    path: [...parseKey("spring.config.activate.on-profile", second.line), ...property.path.slice(2)],
  };
}

function fromFirstLayout(document: Property[], problems: Problems): Property[] {
  const first = document.find(({ path }) => path[0]?.name === "shiny" && /^(proxy|apps)$/.test(String(path[1]?.name)));
  if (!first) return document;
  const advice = "This is the layout of ShinyProxy 1. shiny.proxy is read as proxy, and shiny.apps as proxy.specs.";
  problems.warn({ file: first.file, line: first.path[0]?.line }, "shiny", advice);
  return document.map((property) => {
    const rename = firstLayout.find((each) => matches(each, property.path));
    return rename ? { ...property, path: moved(rename, property.path) } : property;
  });
}

export function renameOldKeys(document: Property[], problems: Problems): Property[] {
  return fromFirstLayout(document, problems).flatMap((each) => renameLater(renameGate(each, problems), problems));
}
