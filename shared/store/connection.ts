import type * as Sdk from "@aws-sdk/client-dynamodb";

/** The request and the reply of each DynamoDB operation that Berth uses. */
export interface Operations {
  CreateTable: [Sdk.CreateTableInput, Sdk.CreateTableOutput];
  DeleteItem: [Sdk.DeleteItemInput, Sdk.DeleteItemOutput];
  DescribeTable: [Sdk.DescribeTableInput, Sdk.DescribeTableOutput];
  DescribeTimeToLive: [Sdk.DescribeTimeToLiveInput, Sdk.DescribeTimeToLiveOutput];
  GetItem: [Sdk.GetItemInput, Sdk.GetItemOutput];
  PutItem: [Sdk.PutItemInput, Sdk.PutItemOutput];
  Query: [Sdk.QueryInput, Sdk.QueryOutput];
  Scan: [Sdk.ScanInput, Sdk.ScanOutput];
}

/** A way to a DynamoDB. A refusal is an error with the name that DynamoDB gave it. */
export interface Connection {
  send<Name extends keyof Operations>(operation: Name, input: Operations[Name][0]): Promise<Operations[Name][1]>;
  close(): Promise<void>;
}
