import { findApp } from "../../../shared/config/index.ts";
import type { Instance } from "../../../shared/lifecycle/instance.ts";
import { factsOf } from "../../../shared/lifecycle/runtime-values.ts";
import { createRoots, evaluateToString } from "../../../shared/spel/index.ts";
import { type Ctx, callerOf } from "../env.ts";

interface Detail {
  name: string | null;
  description: string | null;
  value: string;
}

/** `custom-app-details`, evaluated now. One that fails is logged and left out. */
export function customDetails(c: Ctx, instance: Instance): Detail[] {
  const { store, log } = c.var.services;
  const secrets = instance.resolved?.secrets;
  const roots = createRoots({
    user: callerOf(c).user,
    app: findApp(c.var.config, instance.appId),
    instance: factsOf(instance, secrets && store.sealer.open(secrets)),
  });
  return instance.settings.customDetails.flatMap(({ name = null, description = null, value = "" }) => {
    try {
      return { name, description, value: evaluateToString(value, roots) };
    } catch (error) {
      log.about(instance).warn(`Leaving out the app detail "${name}"`, error);
      return [];
    }
  });
}
