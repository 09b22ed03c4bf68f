import {
  CreateTableCommand,
  DeleteItemCommand,
  DescribeTableCommand,
  DescribeTimeToLiveCommand,
  DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
  ScanCommand,
  type ScanInput,
} from "@aws-sdk/client-dynamodb";
import type { ClockReading } from "../base/clock.ts";
import { clock } from "../base/clock.ts";
import { errorCode } from "../base/errors.ts";
import { MINUTE, pause, SECOND } from "../base/time.ts";
import { tableLayout } from "./constants.ts";
import type { Attributes } from "./dynamo-attributes.ts";
import { fromAttributes, keyAttributes, toAttributes } from "./dynamo-attributes.ts";
import type { Item, ItemKey, Range, Table } from "./table.ts";
import { tableError } from "./table.ts";

const isNamed = (error: unknown, name: string): boolean => error instanceof Error && error.name === name;

interface Settings {
  table: string;
  endpoint?: string;
  region?: string;
}

export class DynamoTable implements Table {
  private readonly name: string;
  private readonly client: DynamoDBClient;
  private readonly origin: string;

  constructor({ table, endpoint, region }: Settings) {
    const requestHandler = { connectionTimeout: 2 * SECOND, requestTimeout: 3 * SECOND, throwOnRequestTimeout: true };
    this.name = table;
    this.origin = endpoint && URL.canParse(endpoint) ? new URL(endpoint).host : "DynamoDB";
    this.client = new DynamoDBClient({ endpoint, region, requestHandler });
  }

  async exists(): Promise<boolean> {
    return (await this.status()) !== undefined;
  }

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
    const reply = this.client.send(
      new GetItemCommand({ TableName: this.name, Key: keyAttributes(key), ConsistentRead: true }),
    );
    const { Item } = await reply.catch(this.fail);
    return Item && fromAttributes(Item);
  }

  put(item: Item, expected?: string | null): Promise<boolean> {
    // Accepting the new version too makes the SDK's retry of a write that did arrive a success.
    const condition = expected !== undefined && {
      ConditionExpression: `${expected === null ? "attribute_not_exists(pk)" : "#version = :old"} OR #version = :new`,
      ExpressionAttributeNames: { "#version": "version" },
      ExpressionAttributeValues: { ":new": { S: item.version }, ...(expected !== null && { ":old": { S: expected } }) },
    };
    const reply = this.client.send(
      new PutItemCommand({ TableName: this.name, Item: toAttributes(item), ...condition }),
    );
    return this.held(reply);
  }

  delete(key: ItemKey, expected?: string): Promise<boolean> {
    const condition = expected !== undefined && {
      ConditionExpression: "attribute_not_exists(pk) OR #version = :old",
      ExpressionAttributeNames: { "#version": "version" },
      ExpressionAttributeValues: { ":old": { S: expected } },
    };
    return this.held(
      this.client.send(new DeleteItemCommand({ TableName: this.name, Key: keyAttributes(key), ...condition })),
    );
  }

  async query(pk: string, { from, to, limit, descending }: Range): Promise<Item[]> {
    if (Buffer.compare(Buffer.from(from), Buffer.from(to)) > 0) return [];
    const items: Item[] = [];
    let next: Attributes | undefined;
    do {
      const reply = this.client.send(
        new QueryCommand({
          TableName: this.name,
          KeyConditionExpression: "pk = :pk AND sk BETWEEN :from AND :to",
          ExpressionAttributeValues: { ":pk": { S: pk }, ":from": { S: from }, ":to": { S: to } },
          ConsistentRead: true,
          ScanIndexForward: !descending,
          Limit: limit === undefined ? undefined : limit - items.length,
          ExclusiveStartKey: next,
        }),
      );
      const page = await reply.catch(this.fail);
      for (const attributes of page.Items ?? []) items.push(fromAttributes(attributes));
      next = page.LastEvaluatedKey;
    } while (next && items.length < (limit ?? Infinity));
    return items;
  }

  async *scan(filter: Partial<ScanInput> = { ConsistentRead: true }): AsyncIterable<Item[]> {
    let next: Attributes | undefined;
    do {
      const reply = this.client.send(new ScanCommand({ TableName: this.name, ...filter, ExclusiveStartKey: next }));
      const page = await reply.catch(this.fail);
      yield (page.Items ?? []).map(fromAttributes);
      next = page.LastEvaluatedKey;
    } while (next);
  }

  async purge(): Promise<void> {
    const setting = await this.client.send(new DescribeTimeToLiveCommand({ TableName: this.name })).catch(this.fail);
    if (setting.TimeToLiveDescription?.TimeToLiveStatus === "ENABLED") return;
    const expired = this.scan({
      FilterExpression: "#ttl < :now",
      ExpressionAttributeNames: { "#ttl": tableLayout.timeToLive },
      ExpressionAttributeValues: { ":now": { N: String(clock.now() / SECOND) } },
    });
    for await (const items of expired) for (const item of items) await this.delete(item, item.version);
  }

  /** DynamoDB tells its time only in the `Date` of a reply, so this asks for an item that is not there. */
  async readClock(): Promise<ClockReading> {
    let date = Number.NaN;
    const command = new GetItemCommand({ TableName: this.name, Key: keyAttributes({ pk: "clock", sk: "none" }) });
    command.middlewareStack.add(
      (next) => async (request) => {
        const result = await next(request);
        date = Date.parse((result.response as { headers: Record<string, string> }).headers.date ?? "");
        return result;
      },
      { step: "deserialize" },
    );
    await this.client.send(command).catch(this.fail);
    // Servers keep that header for a second or so.
    return Number.isNaN(date)
      ? { earliest: -Infinity, latest: Infinity }
      : { earliest: date, latest: date + 1.5 * SECOND };
  }

  async close(): Promise<void> {
    this.client.destroy();
  }

  private status(): Promise<string | undefined> {
    return this.client.send(new DescribeTableCommand({ TableName: this.name })).then(
      ({ Table }) => Table?.TableStatus,
      (error) => (isNamed(error, "ResourceNotFoundException") ? undefined : this.fail(error)),
    );
  }

  private async create(): Promise<void> {
    const { partitionKey, sortKey } = tableLayout;
    const reply = this.client.send(
      new CreateTableCommand({
        TableName: this.name,
        BillingMode: "PAY_PER_REQUEST",
        AttributeDefinitions: [partitionKey, sortKey].map((AttributeName) => ({ AttributeName, AttributeType: "S" })),
        KeySchema: [
          { AttributeName: partitionKey, KeyType: "HASH" },
          { AttributeName: sortKey, KeyType: "RANGE" },
        ],
      }),
    );
    await reply.catch((error) => isNamed(error, "ResourceInUseException") || this.fail(error));
  }

  private held(write: Promise<unknown>): Promise<boolean> {
    return write.then(
      () => true,
      (error) => (isNamed(error, "ConditionalCheckFailedException") ? false : this.fail(error)),
    );
  }

  private readonly fail = (cause: unknown): never => {
    const table = `The DynamoDB table "${this.name}"`;
    if (isNamed(cause, "ValidationException"))
      throw tableError("refused", table, cause, "Check that its keys are the strings pk and sk.");
    if (isNamed(cause, "TimeoutError")) {
      // The SDK's words name its own settings, and no address. It counts a reset connection as a time-out too.
      const silence = new Error(`${this.origin} did not answer (${errorCode(cause) ?? "timed out"})`, { cause });
      throw tableError("timeout", table, silence, "Check proxy.dynamodb, and that the network lets Berth reach it.");
    }
    throw tableError("unavailable", table, cause, "Check proxy.dynamodb, the credentials and the table's capacity.");
  };
}
