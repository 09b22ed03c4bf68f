import { sweep } from "../shared/lifecycle/sweep.ts";
import { lifecycleHandler } from "./lifecycle.ts";

export const handler = lifecycleHandler((lifecycle) => sweep(lifecycle));
