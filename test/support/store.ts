import { once } from "node:events";
import { Server } from "node:http";
import dynalite from "dynalite";
import { onTestFinished } from "vitest";
import { openStore } from "../../shared/store/open.ts";
import { recordingLog, scratchDir } from "./scratch.ts";

/** The store that `settings` name, or an embedded one in a new folder or in `dataDir`. */
export async function scratchStore({ cleanUp = onTestFinished, dataDir = scratchDir({}, cleanUp), ...settings } = {}) {
  const store = await openStore(settings, dataDir, recordingLog().log);
  let closed;
  const close = store.close.bind(store);
  store.close = () => (closed ??= close());
  cleanUp(() => store.close());
  return store;
}

/** Dummy keys, which this process and its children then use for a table on loopback. */
export const dummyAwsEnv = { AWS_ACCESS_KEY_ID: "test", AWS_SECRET_ACCESS_KEY: "test" };

/** A DynamoDB on loopback that replicas can share. `dynamodb` is the value for `proxy.dynamodb`. */
export async function sharedTable(cleanUp = onTestFinished) {
  Object.assign(process.env, dummyAwsEnv);
  const server = dynalite({ createTableMs: 0 });
  await once(server.listen(0, "127.0.0.1"), "listening");
  cleanUp(() => {
    // dynalite's own `close` shuts its database too, and a request still under way then throws where nobody can catch it.
    Server.prototype.close.call(server);
    server.closeAllConnections();
  });
  return {
    server,
    dynamodb: { table: "berth", region: "local", endpoint: `http://127.0.0.1:${server.address().port}` },
  };
}
