import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { LEADING_KEYS } from "./iam.ts";
import { AwsError, arnOf, jsonReply, jsonService } from "./server.ts";

const dynalite = (path) => createRequire(import.meta.url)(`dynalite/${path}`);
const { checkTypes, checkValidations, toLowerFirst } = dynalite("validations");
const operations = Object.fromEntries(
  ["CreateTable", "DescribeTable", "GetItem", "PutItem", "DeleteItem", "Query", "Scan"].map((name) => [
    name,
    { act: promisify(dynalite(`actions/${toLowerFirst(name)}`)), ...dynalite(`validations/${toLowerFirst(name)}`) },
  ]),
);

/** dynalite, behind IAM and the mock's faults. Its own server is left out: a second hop would slow a crowd. */
export class DynamoDb {
  parse = jsonService({}).parse;
  #store = dynalite("db").create({ createTableMs: 0 });
  #timeToLive = new Map();
  /** The tables for which a call has turned on point-in-time recovery. */
  recoverable = new Set();

  /** From the properties of an `AWS::DynamoDB::Table`. */
  async createTable(TableName, { KeySchema, AttributeDefinitions, BillingMode, TimeToLiveSpecification }) {
    await this.#run("CreateTable", { TableName, KeySchema, AttributeDefinitions, BillingMode });
    this.#timeToLive.set(TableName, TimeToLiveSpecification?.Enabled);
  }

  /** As a restore does it: the items and the keys, and none of the settings. */
  async restore(source, TableName) {
    const { KeySchema, AttributeDefinitions } = (await this.#run("DescribeTable", { TableName: source })).Table;
    await this.createTable(TableName, { KeySchema, AttributeDefinitions, BillingMode: "PAY_PER_REQUEST" });
    while ((await this.#run("DescribeTable", { TableName })).Table.TableStatus !== "ACTIVE") await sleep(10);
    for (const Item of await this.items(source)) await this.#run("PutItem", { TableName, Item });
  }

  /** Writes an item, outside any role. */
  put(TableName, Item) {
    return this.#run("PutItem", { TableName, Item });
  }

  /** Every item, read outside any role. */
  async items(TableName, ExclusiveStartKey = undefined) {
    const { Items, LastEvaluatedKey } = await this.#run("Scan", { TableName, ExclusiveStartKey });
    return LastEvaluatedKey ? [...Items, ...(await this.items(TableName, LastEvaluatedKey))] : Items;
  }

  async handle({ operation, input, require }) {
    const context = input.Key ? { [LEADING_KEYS]: [input.Key.pk.S] } : {};
    require(`dynamodb:${operation}`, arnOf("dynamodb", `table/${input.TableName}`), context);
    if (operation === "UpdateTimeToLive") this.#timeToLive.set(input.TableName, input.TimeToLiveSpecification.Enabled);
    if (operation === "UpdateContinuousBackups") this.recoverable.add(input.TableName);
    if (operation.startsWith("Update")) return jsonReply({});
    if (operation !== "DescribeTimeToLive") return jsonReply(await this.#run(operation, input));
    const TimeToLiveStatus = this.#timeToLive.get(input.TableName) ? "ENABLED" : "DISABLED";
    return jsonReply({ TimeToLiveDescription: { TimeToLiveStatus } });
  }

  async #run(operation, input) {
    const { act, types, custom } = operations[operation];
    try {
      const data = checkTypes(input, types);
      checkValidations(data, types, custom, this.#store);
      return await act(this.#store, data);
    } catch (error) {
      if (!error.body) throw error;
      throw new AwsError(error.body.__type.split("#").at(-1), error.body.message, error.statusCode);
    }
  }
}
