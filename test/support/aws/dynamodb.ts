import { once } from "node:events";
import { CreateTableCommand, DynamoDBClient, paginateScan } from "@aws-sdk/client-dynamodb";
import dynalite from "dynalite";
import { Pool } from "undici";
import { arnOf, jsonReply, jsonService, REGION } from "./server.ts";

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";

/** dynalite, behind IAM and the stand-in's faults. */
export class DynamoDb {
  parse = jsonService({}).parse;
  #server = dynalite({ createTableMs: 0 });
  #timeToLive = new Map();

  static async start() {
    const service = new DynamoDb();
    await once(service.#server.listen(0, "127.0.0.1"), "listening");
    const endpoint = `http://127.0.0.1:${service.#server.address().port}`;
    const credentials = { accessKeyId: "stand-in", secretAccessKey: "stand-in" };
    service.pool = new Pool(endpoint, { connections: 16 });
    service.client = new DynamoDBClient({ endpoint, region: REGION, credentials });
    return service;
  }

  /** From the properties of an `AWS::DynamoDB::Table`. */
  async createTable(TableName, { KeySchema, AttributeDefinitions, BillingMode, TimeToLiveSpecification }) {
    await this.client.send(new CreateTableCommand({ TableName, KeySchema, AttributeDefinitions, BillingMode }));
    this.#timeToLive.set(TableName, TimeToLiveSpecification?.Enabled);
  }

  /** Every item, read outside any role. */
  async items(TableName) {
    const items = [];
    for await (const { Items } of paginateScan({ client: this.client }, { TableName })) items.push(...Items);
    return items;
  }

  async handle({ operation, input, raw, require }) {
    require(`dynamodb:${operation}`, arnOf("dynamodb", `table/${input.TableName}`));
    if (operation === "DescribeTimeToLive") {
      const TimeToLiveStatus = this.#timeToLive.get(input.TableName) ? "ENABLED" : "DISABLED";
      return jsonReply({ TimeToLiveDescription: { TimeToLiveStatus } });
    }
    const names = ["authorization", "content-type", "x-amz-date", "x-amz-target"];
    const headers = Object.fromEntries(names.map((name) => [name, raw.headers[name]]));
    const reply = await this.pool.request({ method: "POST", path: "/", headers, body: raw.body });
    const type = { "content-type": reply.headers["content-type"] };
    return { status: reply.statusCode, headers: type, body: await reply.body.text() };
  }

  async close() {
    this.client.destroy();
    await this.pool.destroy();
    this.#server.closeAllConnections();
    this.#server.close();
  }
}
