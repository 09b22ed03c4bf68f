import type { Instance } from "../../../shared/model/instance.ts";
import { factsOf } from "../../../shared/model/runtime-values.ts";
import { createRoots, evaluateToString } from "../../../shared/spel/index.ts";
import { type Ctx, callerOf } from "../core/context.ts";

interface Detail {
  name: string | null;
  description: string | null;
  value: string;
}

/** `custom-app-details`, evaluated now. One that fails is logged and left out. */
export function customDetails(c: Ctx, instance: Instance): Detail[] {
  const { sealer, log } = c.var;
  const secrets = instance.resolved?.secrets;
  const roots = createRoots({
    user: callerOf(c).user,
    app: c.var.apps.get(instance.appId),
    instance: factsOf(instance, secrets && sealer.open(secrets)),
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
