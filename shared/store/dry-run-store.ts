import { Sealer } from "../base/sealer.ts";
import { Store } from "./store.ts";

const NIL_UUID = "00000000-0000-0000-0000-000000000000";

/** For a dry run, which must neither read nor write. */
export function dryRunStore(): Store {
  const refuse = (): Promise<never> => Promise.reject(new Error("A dry run has no store."));
  const table = {
    get: refuse,
    put: refuse,
    delete: refuse,
    query: refuse,
    scan: () => ({ [Symbol.asyncIterator]: () => ({ next: refuse }) }),
    purge: refuse,
    close: refuse,
  };
  return new Store(table, { id: NIL_UUID, partitions: 1, sealer: new Sealer("dry run", NIL_UUID) }, "embedded");
}
