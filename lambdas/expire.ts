import { lambdaInvoker } from "../shared/aws/dispatcher.ts";
import { runSweep, type SweepEvent } from "../shared/aws/split-sweep.ts";
import { lifecycleHandler } from "./lifecycle.ts";

const invoke = lambdaInvoker();

export const handler = lifecycleHandler<SweepEvent | null>((lifecycle, event) =>
  runSweep(lifecycle, event ?? {}, (part) => invoke("expire", part)),
);
