import { groupBy } from "../../../shared/base/group-by.ts";
import type { Ctx } from "../core/context.ts";
import type { Variables } from "../core/render.ts";
import type { Api } from "../v1/framework/api.ts";
import type { Row } from "../v1/framework/select.ts";
import { openApiDocument } from "../v1/index.ts";

/** As much of OpenAPI as the page shows. */
interface Schema {
  $ref?: string;
  type?: string | string[];
  format?: string;
  description?: string;
  enum?: unknown[];
  items?: Schema;
  properties?: Record<string, Schema>;
  allOf?: Schema[];
  anyOf?: Schema[];
}

type Content = Record<string, { schema?: Schema }>;

interface Operation {
  tags?: string[];
  summary?: string;
  description?: string;
  parameters?: Array<{ name: string; in: string; description?: string; schema?: Schema }>;
  requestBody?: { content: Content };
  responses?: Record<string, { description: string; content?: Content }>;
}

function typeOf(schema: Schema = {}): string {
  if (schema.$ref) return schema.$ref.replace(/.*\//, "");
  if (schema.enum) return schema.enum.join(" | ");
  if (schema.items) return `${typeOf(schema.items)}[]`;
  if (schema.allOf) return typeOf(schema.allOf[0]);
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(" | ");
  const types = [schema.type ?? "any"].flat().join(" | ");
  const fields = Object.entries(schema.properties ?? {}).map(([name, field]) => `${name}: ${typeOf(field)}`);
  return types.replace("string", schema.format ?? "string").replace("object", `{ ${fields.join(", ") || "…"} }`);
}

/** Descriptions mark code with backticks, so every second piece is code. */
const prose = (text = ""): string[] => text.split("`");

const field = (name: string, schema?: Schema, description = schema?.description): Row => ({
  name,
  type: typeOf(schema),
  prose: prose(description),
});

function fieldsOf(schema: Schema, schemas: Record<string, Schema>): Row[] {
  if (schema.$ref) return fieldsOf(schemas[typeOf(schema)] ?? {}, schemas);
  if (schema.allOf) return schema.allOf.flatMap((part) => fieldsOf(part, schemas));
  return Object.entries(schema.properties ?? {}).map(([name, property]) => field(name, property));
}

function operationView(method: string, path: string, operation: Operation, schemas: Record<string, Schema>): Row {
  const { parameters = [], requestBody, responses = {} } = operation;
  const body = requestBody?.content["application/json"]?.schema;
  const filters = parameters.filter(({ name }) => name.startsWith("filter["));
  const others = parameters.filter((parameter) => !filters.includes(parameter));
  return {
    tag: operation.tags?.[0],
    method: method.toUpperCase(),
    path,
    summary: operation.summary,
    prose: prose(operation.description),
    canOpen: method === "get" && !path.includes("{"),
    parameters: [
      ...others.map(({ name, schema, description }) => field(name, schema, description)),
      ...filters.slice(0, 1).map(({ schema, description }) => field("filter[FIELD]", schema, description)),
    ],
    body: body ? fieldsOf(body, schemas) : [],
    replies: Object.entries(responses).map(([status, { description, content }]) =>
      field(status, content?.["application/json"]?.schema, description),
    ),
  };
}

/** The OpenAPI document, for reading. */
export function referencePage(c: Ctx, { api }: { api: Api }): Variables {
  const { paths = {}, components } = openApiDocument(c, api);
  const schemas = (components?.schemas ?? {}) as Record<string, Schema>;
  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => operationView(method, path, operation as Operation, schemas)),
  );
  return {
    groups: [...groupBy(operations, ({ tag }) => tag)].map(([name, members]) => ({ name, operations: members })),
    records: Object.entries(schemas).map(([name, schema]) => ({ name, fields: fieldsOf(schema, schemas) })),
  };
}
