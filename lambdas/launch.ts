import { launch } from "../shared/lifecycle/launch.ts";
import { instanceIdOf } from "./instance-event.ts";
import { lifecycleHandler } from "./lifecycle.ts";

export const handler = lifecycleHandler<{ id?: unknown }>((lifecycle, event) => launch(lifecycle, instanceIdOf(event)));
