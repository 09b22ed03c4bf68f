// An item as DynamoDB has it.
import type { AttributeValue } from "@aws-sdk/client-dynamodb";
import type { Item, ItemKey } from "./table.ts";

export type Attributes = Record<string, AttributeValue>;

export const keyAttributes = ({ pk, sk }: ItemKey): Attributes => ({ pk: { S: pk }, sk: { S: sk } });

export function toAttributes(item: Item): Attributes {
  return {
    ...keyAttributes(item),
    format: { N: String(item.format) },
    version: { S: item.version },
    data: { S: item.data },
    ...(item.ttl === undefined ? {} : { ttl: { N: String(item.ttl) } }),
  };
}

export function fromAttributes({ pk, sk, format, version, data, ttl }: Attributes): Item {
  return {
    pk: pk?.S ?? "",
    sk: sk?.S ?? "",
    format: Number(format?.N),
    version: version?.S ?? "",
    data: data?.S ?? "null",
    ttl: ttl && Number(ttl.N),
  };
}
