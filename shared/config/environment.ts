import type { Problems } from "./problems.ts";
import { type Property, propertiesOf, type Step } from "./property.ts";
import { relaxedName } from "./schema/builders.ts";
import { rootShape, type Shape } from "./shape.ts";

export type Environment = Record<string, string | undefined>;

/** An underscore may stand for a dot or a dash, so the schema decides where each name ends. */
function match(words: string[], shape: Shape): Step[] | undefined {
  const [first, ...rest] = words;
  if (first === undefined) return shape.kind === "section" && !shape.shorthand ? undefined : [];
  if (shape.kind === "value") return shape.ignored ? [] : undefined;
  if (shape.kind === "map") return [{ name: words.join(".") }];
  if (shape.kind === "list") {
    if (!/^\d{1,9}$/.test(first)) return shape.item.kind === "section" ? match(words, shape.item) : undefined;
    const below = match(rest, shape.item);
    return below && [{ name: Number(first) }, ...below];
  }
  for (let length = words.length; length > 0; length--) {
    const field = shape.fields.get(relaxedName(words.slice(0, length).join("")));
    const below = field && match(words.slice(length), field.shape);
    if (below) return [{ name: field.name }, ...below];
  }
  return undefined;
}

/** The variables that name a key, such as `PROXY_HEARTBEAT_RATE` and `PROXY_USERS_0_PASSWORD`. */
export function environmentProperties(env: Environment): Property[] {
  return Object.entries(env).flatMap(([name, value]) => {
    // Kubernetes gives every pod such a variable for a service named "proxy" or "server".
    if (value === undefined || (name.endsWith("_PORT") && value.startsWith("tcp://"))) return [];
    const path = match(
      name
        .toLowerCase()
        .split(/[_.[\]]+/)
        .filter(Boolean),
      rootShape,
    );
    return path ? [{ path, value, file: `environment variable ${name}`, rank: 0 }] : [];
  });
}

/** Keys given together, as one JSON object. */
export function jsonProperties(env: Environment, problems: Problems): Property[] {
  const file = "environment variable SPRING_APPLICATION_JSON";
  try {
    const data: unknown = JSON.parse(env.SPRING_APPLICATION_JSON || "{}");
    if (typeof data === "object" && data !== null && !Array.isArray(data)) return propertiesOf(data, file);
  } catch {
    // The parser's message would quote the text, which may hold secrets.
  }
  problems.error({ file }, "", 'This must be a JSON object, such as {"proxy": {"port": 8080}}.');
  return [];
}
