import { launch } from "../shared/lifecycle/start/launch.ts";
import { instanceIdOf, lifecycleHandler } from "./lifecycle.ts";

export const handler = lifecycleHandler<{ id?: unknown }>((lifecycle, event) => launch(lifecycle, instanceIdOf(event)));
