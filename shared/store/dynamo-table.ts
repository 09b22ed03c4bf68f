import type { AttributeValue } from "@aws-sdk/client-dynamodb";
import { clock } from "../base/clock.ts";
import { BerthError, describeError } from "../base/errors.ts";
import { MINUTE, pause, SECOND } from "../base/time.ts";
import type { Connection } from "./connection.ts";
import { tableLayout } from "./constants.ts";
import type { Item, ItemKey, Range, Table } from "./table.ts";

type Attributes = Record<string, AttributeValue>;

const keyOf = ({ pk, sk }: ItemKey): Attributes => ({ pk: { S: pk }, sk: { S: sk } });

function toAttributes(item: Item): Attributes {
  return {
    ...keyOf(item),
    format: { N: String(item.format) },
    version: { S: item.version },
    data: { S: item.data },
    ...(item.ttl === undefined ? {} : { ttl: { N: String(item.ttl) } }),
  };
}

function toItem({ pk, sk, format, version, data, ttl }: Attributes): Item {
  return {
    pk: pk?.S ?? "",
    sk: sk?.S ?? "",
    format: Number(format?.N),
    version: version?.S ?? "",
    data: data?.S ?? "null",
    ttl: ttl && Number(ttl.N),
  };
}

const isNamed = (error: unknown, name: string): boolean => error instanceof Error && error.name === name;

export class DynamoTable implements Table {
  constructor(
    private readonly name: string,
    private readonly connection: Connection,
  ) {}

  /** Creates the table if it is absent, and waits until it can be used. */
  async ensureExists(): Promise<void> {
    const deadline = clock.now() + 2 * MINUTE;
    for (let delay = 5; clock.now() < deadline; delay = Math.min(delay * 2, SECOND)) {
      const status = await this.status();
      if (status === undefined) await this.create();
      else if (status !== "CREATING") return;
      await pause(delay);
    }
    this.fail(new Error("it is still being created"));
  }

  async get(key: ItemKey): Promise<Item | undefined> {
    const reply = this.connection.send("GetItem", { TableName: this.name, Key: keyOf(key), ConsistentRead: true });
    const { Item } = await reply.catch(this.fail);
    return Item && toItem(Item);
  }

  put(item: Item, expected?: string | null): Promise<boolean> {
    // Accepting the new version too makes the SDK's retry of a write that did arrive a success.
    const condition = expected !== undefined && {
      ConditionExpression: `${expected === null ? "attribute_not_exists(pk)" : "#version = :old"} OR #version = :new`,
      ExpressionAttributeNames: { "#version": "version" },
      ExpressionAttributeValues: { ":new": { S: item.version }, ...(expected !== null && { ":old": { S: expected } }) },
    };
    const reply = this.connection.send("PutItem", { TableName: this.name, Item: toAttributes(item), ...condition });
    return this.held(reply);
  }

  delete(key: ItemKey, expected?: string): Promise<boolean> {
    const condition = expected !== undefined && {
      ConditionExpression: "attribute_not_exists(pk) OR #version = :old",
      ExpressionAttributeNames: { "#version": "version" },
      ExpressionAttributeValues: { ":old": { S: expected } },
    };
    return this.held(this.connection.send("DeleteItem", { TableName: this.name, Key: keyOf(key), ...condition }));
  }

  async query(pk: string, { from, to, limit, descending }: Range): Promise<Item[]> {
    const items: Item[] = [];
    let next: Attributes | undefined;
    do {
      const reply = this.connection.send("Query", {
        TableName: this.name,
        KeyConditionExpression: "pk = :pk AND sk BETWEEN :from AND :to",
        ExpressionAttributeValues: { ":pk": { S: pk }, ":from": { S: from }, ":to": { S: to } },
        ConsistentRead: true,
        ScanIndexForward: !descending,
        Limit: limit === undefined ? undefined : limit - items.length,
        ExclusiveStartKey: next,
      });
      const page = await reply.catch(this.fail);
      for (const attributes of page.Items ?? []) items.push(toItem(attributes));
      next = page.LastEvaluatedKey;
    } while (next && items.length < (limit ?? Infinity));
    return items;
  }

  async purge(): Promise<void> {
    const setting = await this.connection.send("DescribeTimeToLive", { TableName: this.name }).catch(this.fail);
    if (setting.TimeToLiveDescription?.TimeToLiveStatus === "ENABLED") return;
    let next: Attributes | undefined;
    do {
      const reply = this.connection.send("Scan", {
        TableName: this.name,
        FilterExpression: "#ttl < :now",
        ExpressionAttributeNames: { "#ttl": tableLayout.timeToLive },
        ExpressionAttributeValues: { ":now": { N: String(clock.now() / SECOND) } },
        ExclusiveStartKey: next,
      });
      const page = await reply.catch(this.fail);
      for (const item of (page.Items ?? []).map(toItem)) await this.delete(item, item.version);
      next = page.LastEvaluatedKey;
    } while (next);
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private status(): Promise<string | undefined> {
    return this.connection.send("DescribeTable", { TableName: this.name }).then(
      ({ Table }) => Table?.TableStatus,
      (error) => (isNamed(error, "ResourceNotFoundException") ? undefined : this.fail(error)),
    );
  }

  private async create(): Promise<void> {
    const { partitionKey, sortKey } = tableLayout;
    const reply = this.connection.send("CreateTable", {
      TableName: this.name,
      BillingMode: "PAY_PER_REQUEST",
      AttributeDefinitions: [partitionKey, sortKey].map((AttributeName) => ({ AttributeName, AttributeType: "S" })),
      KeySchema: [
        { AttributeName: partitionKey, KeyType: "HASH" },
        { AttributeName: sortKey, KeyType: "RANGE" },
      ],
    });
    await reply.catch((error) => isNamed(error, "ResourceInUseException") || this.fail(error));
  }

  private held(write: Promise<unknown>): Promise<boolean> {
    return write.then(
      () => true,
      (error) => (isNamed(error, "ConditionalCheckFailedException") ? false : this.fail(error)),
    );
  }

  private readonly fail = (cause: unknown): never => {
    throw new BerthError({
      code: "store_unavailable",
      message: `The DynamoDB table "${this.name}" cannot be used: ${describeError(cause).replace(/\.?$/, ".")}`,
      remedy: "Check proxy.dynamodb, the credentials and the table's capacity.",
      cause,
    });
  };
}
