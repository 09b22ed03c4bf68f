import { mayUse } from "../../../shared/access/rules.ts";
import { previewId, splitPreviewId } from "../../../shared/model/published.ts";
import { hasRight } from "../../../shared/publishing/rights.ts";
import type { Store } from "../../../shared/store/store.ts";
import { type Ctx, callerOf, viewerOf } from "../core/context.ts";

/**
 * Where an id that no app has may still lead: to a published app whose id differs only in case, or to the owner's page
 * of one that has nothing to open. Nowhere, unless the caller may go there.
 */
export function meantBy(c: Ctx, store: Store, typed: string): { appId: string } | { ownersPage: string } | undefined {
  const { id, version } = splitPreviewId(typed);
  const record = store.published.known(id);
  if (!record) return undefined;
  const app = c.var.apps.get(version ? previewId(record.id, version) : record.id);
  if (app) return app.published && mayUse(app, viewerOf(c)) ? { appId: app.id } : undefined;
  if (!hasRight(c.var.config, callerOf(c).user, record, "manage")) return undefined;
  return { ownersPage: `${c.var.config.contextPath}/published/${record.id}${version ? `?version=${version}` : ""}` };
}
