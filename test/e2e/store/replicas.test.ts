import { afterAll, beforeAll, describe } from "vitest";
import { suiteCleanUps } from "../../support/berth.ts";
import { describeWith } from "../../support/outside.ts";
import { postgres, startPostgres } from "../../support/postgres.ts";
import { replicaFaults } from "../../support/replica-faults.ts";
import { sharedTable } from "../../support/store.ts";

describe("replicas on DynamoDB", () =>
  replicaFaults(async () => {
    const { dynamodb } = await sharedTable();
    return { keys: { dynamodb }, url: dynamodb.endpoint, key: "proxy.dynamodb.endpoint" };
  }));

describeWith({ postgres }, "replicas on PostgreSQL", () => {
  const cleanUps = suiteCleanUps();
  let server;
  beforeAll(async () => {
    server = await startPostgres(cleanUps.add);
  });
  afterAll(cleanUps.run);
  replicaFaults(async () => ({ ...(await server.newStore()), key: "proxy.postgres.url" }));
});
