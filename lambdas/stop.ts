import { stop } from "../shared/lifecycle/stop.ts";
import { instanceIdOf } from "./instance-event.ts";
import { lifecycleHandler } from "./lifecycle.ts";

export const handler = lifecycleHandler<{ id?: unknown }>((lifecycle, event) => stop(lifecycle, instanceIdOf(event)));
