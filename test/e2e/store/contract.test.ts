import { afterAll, beforeAll } from "vitest";
import { unusedPort } from "../../../shared/backends/process/ports.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { startDaemon } from "../../support/identity/daemon.ts";
import { describeWith, findProgram } from "../../support/outside.ts";
import { postgres, startPostgres } from "../../support/postgres.ts";
import { dummyAwsEnv } from "../../support/store.ts";
import { tableContract } from "../../support/table-contract.ts";

const cleanUps = suiteCleanUps();
afterAll(cleanUps.run);

describeWith({ postgres }, "PostgreSQL", () => {
  let server;
  beforeAll(async () => {
    server = await startPostgres(cleanUps.add);
  });
  // A database that sorts as people do, which the table must not.
  const clauses = "TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en'";
  tableContract(async () => ({ postgres: { url: (await server.newStore(undefined, clauses)).url } }));
});

const moto = findProgram("moto_server");

describeWith({ moto }, "DynamoDB, on moto", () => {
  let endpoint;
  let tables = 0;
  beforeAll(async () => {
    Object.assign(process.env, dummyAwsEnv);
    const port = await unusedPort();
    cleanUps.add((await startDaemon(moto, ["-H", "127.0.0.1", "-p", String(port)], port)).stop);
    endpoint = `http://127.0.0.1:${port}`;
    // Its first request loads the service, which can take longer than Berth waits.
    const headers = { "x-amz-target": "DynamoDB_20120810.ListTables", "content-type": "application/x-amz-json-1.0" };
    await fetch(endpoint, { method: "POST", headers, body: "{}" });
  });
  tableContract(async () => ({ dynamodb: { table: `berth${tables++}`, region: "us-east-1", endpoint } }), {
    racers: 1,
  });
});
