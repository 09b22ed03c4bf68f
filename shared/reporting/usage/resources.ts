import pMap from "p-map";
import type { Usage } from "../../backends/backend.ts";
import type { Lifecycle } from "../../lifecycle/core/context.ts";
import { containerOf, type Instance } from "../../model/instance.ts";

/** Each measurement is a call to the back end that takes a second or two. */
export const MAX_MEASURED = 100;

const CONCURRENCY = 25;

/** What each instance's container uses now, where the back end can tell. */
export function measure(
  { backend, log }: Pick<Lifecycle, "backend" | "log">,
  instances: Array<Instance | undefined>,
): Promise<Array<Usage | undefined>> {
  const measureOne = async (instance: Instance | undefined): Promise<Usage | undefined> => {
    const container = instance?.status === "Up" ? containerOf(instance) : undefined;
    if (!instance || !container) return undefined;
    return backend.usage?.(container).catch((error) => {
      log.about(instance).warn("Could not measure the container", error);
      return undefined;
    });
  };
  return pMap(instances, measureOne, { concurrency: CONCURRENCY });
}
