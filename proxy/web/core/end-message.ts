import { isSameName } from "../../../shared/access/rules.ts";
import { appOf } from "../../../shared/catalog/catalog.ts";
import { endText } from "../../../shared/model/end-text.ts";
import type { End, Instance } from "../../../shared/model/instance.ts";
import type { Ctx } from "./context.ts";

/** Why an instance ended, for its owner. A maintainer's stop is stored as an admin's. */
export function endMessage({ var: { apps, config } }: Ctx, instance: Instance, end: End): string {
  const maintainers = (end.reason === "admin" && appOf(apps, instance)?.maintainers) || [];
  const isTheirs = maintainers.some((name) => isSameName(config, name, end.actor ?? ""));
  return isTheirs ? "One of the app's maintainers stopped it." : endText(end);
}
