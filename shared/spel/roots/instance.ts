import { isRecord } from "../../base/is-record.ts";
import { fail } from "../errors.ts";
import { itemAt } from "../java/collections.ts";
import { methods } from "../java/signatures.ts";
import { Text } from "../java/text.ts";
import { fromPlain, JavaObject, type Methods, type Value } from "../java/values.ts";
import { bean, getters, own } from "./bean.ts";

/** What expressions see of an instance, as `proxy`. */
export interface InstanceFacts {
  id: string;
  status?: string;
  appId: string;
  displayName?: string;
  userId?: string;
  createdAt: number;
  startedAt?: number;
  targetId?: string;
  /** Both are known once its container runs. `targets` has a URL for each port mapping; the default one's name is empty. */
  containerId?: string;
  targets?: Record<string, string>;
  /**
   * By full name, such as `SHINYPROXY_USERNAME`. `SHINYPROXY_PARAMETERS` is `{backendValues, valueSetName}`.
   * A container's values go here too: `proxy.containers` is empty until there is a `SHINYPROXY_CONTAINER_INDEX`.
   */
  runtimeValues: Readonly<Record<string, unknown>>;
}

const named = (...names: string[]): Set<string> => new Set(names.map((name) => `SHINYPROXY_${name}`));

const OF_CONTAINER = named("CONTAINER_INDEX", "CONTAINER_IMAGE", "PORT_MAPPINGS", "BACKEND_CONTAINER_NAME");
const FROM_USER = named("USERNAME", "USERGROUPS", "USER_TIMEZONE", "APP_INSTANCE", "HTTP_HEADERS");
const LONGS = named("HEARTBEAT_TIMEOUT", "MAX_LIFETIME");
const FLAGS = named("FORCE_FULL_RELOAD", "TRACK_APP_URL");

function stringForm(name: string, value: unknown): Text {
  if (name === "SHINYPROXY_USERGROUPS") {
    const groups: string[] = Array.isArray(value) ? value : String(value).split(",");
    return groups.length > 0
      ? Text.join(
          groups.map((group) => Text.of(group, true)),
          ",",
        )
      : Text.of("", true);
  }
  const data = name === "SHINYPROXY_PARAMETERS" && isRecord(value) ? parameterData(value) : value;
  return Text.of(typeof data === "object" ? JSON.stringify(data) : String(data), FROM_USER.has(name));
}

function parameterData({ backendValues, valueSetName }: Record<string, unknown>): {
  backendValues: Record<string, unknown>;
  valueSetName: unknown;
} {
  return { backendValues: isRecord(backendValues) ? backendValues : {}, valueSetName: valueSetName ?? null };
}

function parameterValues(value: Record<string, unknown>): JavaObject {
  const data = parameterData(value);
  const table = methods({
    "getValue(string)": (id) =>
      fromPlain(own(data.backendValues, id) ?? fail("The app has no parameter with this id.")),
    "size()": () => Object.keys(data.backendValues).length,
  });
  return new JavaObject(
    "ParameterValues",
    { ...getters(data), ...table },
    { text: () => new Text(JSON.stringify(data)) },
  );
}

function objectForm(name: string, value: unknown): Value {
  if (name === "SHINYPROXY_PARAMETERS" && isRecord(value)) return parameterValues(value);
  if (LONGS.has(name)) return BigInt(Math.trunc(Number(value)) || 0);
  if (FLAGS.has(name)) return String(value) === "true";
  if (name === "SHINYPROXY_CONTAINER_INDEX") return Number(value) | 0;
  return typeof value === "object" && name !== "SHINYPROXY_USERGROUPS"
    ? fromPlain(value, FROM_USER.has(name))
    : stringForm(name, value);
}

function runtimeValueMethods(all: InstanceFacts["runtimeValues"], ofContainer: boolean): Methods {
  const find = (name: string): unknown =>
    OF_CONTAINER.has(name) === ofContainer ? (own(all, name) ?? undefined) : undefined;
  const missing = (name: string): never => {
    const label = /^SHINYPROXY_[A-Z_]{1,40}$/.test(name) ? name : "of this name";
    const hint = OF_CONTAINER.has(name) && !ofContainer ? " Read it from proxy.containers[0]." : "";
    return fail(`There is no runtime value ${label} at this point.${hint}`);
  };
  const textOrNull = (name: string): Text | null => (find(name) === undefined ? null : stringForm(name, find(name)));
  return methods({
    "getRuntimeValue(string)": (name) => textOrNull(name) ?? missing(name),
    "getRuntimeValueOrNull(string)": textOrNull,
    "getRuntimeValueOrDefault(string, nullable)": (name, fallback) => textOrNull(name) ?? fallback,
    "getRuntimeObject(string)": (name) => objectForm(name, find(name) ?? missing(name)),
    "getRuntimeObjectOrNull(string)": (name) => (find(name) === undefined ? null : objectForm(name, find(name))),
    "getRuntimeValues()": () =>
      fromPlain(
        Object.fromEntries(
          Object.keys(all)
            .filter(textOrNull)
            .map((name) => [name, textOrNull(name)]),
        ),
      ),
  });
}

export function proxy(instance: InstanceFacts): JavaObject {
  const { runtimeValues } = instance;
  const containers = (): JavaObject[] =>
    runtimeValues.SHINYPROXY_CONTAINER_INDEX === undefined
      ? []
      : [bean("Container", { index: 0, id: instance.containerId }, runtimeValueMethods(runtimeValues, true))];
  const properties = {
    id: instance.id,
    status: instance.status ?? "New",
    specId: instance.appId,
    displayName: instance.displayName,
    createdTimestamp: BigInt(instance.createdAt),
    startupTimestamp: BigInt(instance.startedAt ?? 0),
    targetId: instance.targetId,
    targets: instance.targets ?? {},
    containers,
  };
  return bean("Proxy", properties, {
    ...getters({ userId: instance.userId }, true),
    ...runtimeValueMethods(runtimeValues, false),
    ...methods({ "getContainer(int)": (index) => itemAt(containers(), index) }),
  });
}
