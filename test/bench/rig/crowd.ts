import { randomUUID } from "node:crypto";
import { BatchWriteItemCommand, DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { DAY } from "../../../shared/base/time.ts";
import { NO_KEY, openDeployment } from "../../../shared/store/deployment.ts";
import { DynamoTable } from "../../../shared/store/dynamo-table.ts";

import { slotScopes } from "../../../shared/store/reservations.ts";
import { Store } from "../../../shared/store/store.ts";

const BATCH = 25;

async function addCopy(store, model, name, appId) {
  const id = randomUUID();
  const claims = [await store.reservations.reserveName({ userKey: name, appId, name: model.name }, id)];
  for (const scope of [slotScopes.user(name, appId), slotScopes.app(appId), slotScopes.server()]) {
    claims.push(await store.reservations.reserveSlot(scope, -1, id));
  }
  await store.instances.create({ ...model, id, appId, claims, owner: { ...model.owner, name, key: name } });
  await store.heartbeats.put([id], Date.now());
  await store.logins.create(randomUUID(), { name, groups: [] }, name, DAY);
}

function putRequest(item) {
  const attribute = (value) => (typeof value === "number" ? { N: String(value) } : { S: value });
  const present = Object.entries(item).filter(([, value]) => value !== undefined);
  return { PutRequest: { Item: Object.fromEntries(present.map(([name, value]) => [name, attribute(value)])) } };
}

/** Fills a table with copies of an instance, each with a user and a login. Real starts would take ten minutes. */
export async function addCrowd({ table: name, ...clientConfig }, model, count, appIds) {
  const table = new DynamoTable({ table: name, ...clientConfig });
  const items = [];
  const collector = { put: async (item) => items.push(item) > 0 };
  const store = new Store(collector, await openDeployment(table, 0, { fallback: NO_KEY }), "dynamodb");
  await table.close();
  for (let index = 0; index < count; index++) await addCopy(store, model, `u${index}`, appIds[index % appIds.length]);

  const client = new DynamoDBClient(clientConfig);
  while (items.length > 0) {
    await client.send(new BatchWriteItemCommand({ RequestItems: { [name]: items.splice(-BATCH).map(putRequest) } }));
  }
  client.destroy();
}
