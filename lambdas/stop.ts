import { stop } from "../shared/lifecycle/stop/stop.ts";
import { instanceIdOf, lifecycleHandler } from "./lifecycle.ts";

export const handler = lifecycleHandler<{ id?: unknown }>((lifecycle, event) => stop(lifecycle, instanceIdOf(event)));
