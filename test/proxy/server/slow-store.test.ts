import { afterAll, afterEach, beforeAll, expect, it, vi } from "vitest";
import { BerthError } from "../../../shared/base/errors.ts";
import { suiteCleanUps } from "../../support/berth.ts";
import { startBerth } from "../../support/in-process.ts";

const cleanUps = suiteCleanUps();
let berth: Awaited<ReturnType<typeof startBerth>>;

beforeAll(async () => {
  berth = await startBerth({}, { cleanUp: cleanUps.add });
});
afterAll(cleanUps.run);
afterEach(() => vi.restoreAllMocks());

/** The next two calls time out, each after it has taken effect or before. */
function timeOut(object, method, afterwards) {
  const real = object[method].bind(object);
  const late = async (...args) => {
    if (afterwards) await real(...args);
    throw new BerthError({ code: "store_unavailable", message: "The table timed out." });
  };
  return vi.spyOn(object, method).mockImplementationOnce(late).mockImplementationOnce(late);
}

it.each([
  ["reading the record", ({ store }) => timeOut(store.instances, "getLive")],
  ["the back end's own bookkeeping", ({ backend }) => timeOut(backend, "start", true)],
  ["a write that is lost", ({ store }) => timeOut(store.instances, "update")],
  ["a write that arrives", ({ store }) => timeOut(store.instances, "update", true)],
])("finishes a launch by itself after time-outs in %s", async (_step, disturb) => {
  const { dispatch, backend } = berth.services;
  const handOver = dispatch.launch;
  // Later ones are dropped, so that neither the sweep nor the replica that follows the start can rescue it.
  vi.spyOn(dispatch, "launch")
    .mockResolvedValue(undefined)
    .mockImplementationOnce((id) => {
      disturb(berth.services);
      return handOver(id);
    });
  const ana = berth.script();
  const id = await ana.start();
  expect((await backend.list()).map((container) => container.id)).toEqual([id]);
  await ana.stop(id);
  await ana.until(id, "Stopped");
});
