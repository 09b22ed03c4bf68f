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
} from "@aws-sdk/client-dynamodb";
import { SECOND } from "../base/time.ts";
import type { Connection, Operations } from "./connection.ts";

type Senders = { [Name in keyof Operations]: (input: Operations[Name][0]) => Promise<Operations[Name][1]> };

export function connectRemote({ endpoint, region }: { endpoint?: string; region?: string }): Connection {
  const requestHandler = { connectionTimeout: 2 * SECOND, requestTimeout: 3 * SECOND, throwOnRequestTimeout: true };
  const client = new DynamoDBClient({ endpoint, region, requestHandler });
  const senders: Senders = {
    CreateTable: (input) => client.send(new CreateTableCommand(input)),
    DeleteItem: (input) => client.send(new DeleteItemCommand(input)),
    DescribeTable: (input) => client.send(new DescribeTableCommand(input)),
    DescribeTimeToLive: (input) => client.send(new DescribeTimeToLiveCommand(input)),
    GetItem: (input) => client.send(new GetItemCommand(input)),
    PutItem: (input) => client.send(new PutItemCommand(input)),
    Query: (input) => client.send(new QueryCommand(input)),
    Scan: (input) => client.send(new ScanCommand(input)),
  };
  return { send: (operation, input) => senders[operation](input), close: async () => client.destroy() };
}
