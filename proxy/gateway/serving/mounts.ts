import type { AppCatalog } from "../../../shared/catalog/catalog.ts";
import type { Config } from "../../../shared/config/index.ts";
import type { PortMapping } from "../../../shared/model/container.ts";
import type { Instance } from "../../../shared/model/instance.ts";
import { announcedPath, basePathOf } from "../../../shared/model/serving.ts";
import type { Client } from "../../http/client.ts";
import type { Mount } from "./path-rewrite.ts";

/** Whether a path names one of the portal's apps or its logout. An app that sends its user there means it. */
function isPortalPath(path: string, config: Config, apps: AppCatalog): boolean {
  if (!path.startsWith(config.contextPath)) return false;
  const below = path.slice(config.contextPath.length);
  if (/^\/(?:(?:app_proxy|api\/route|app_i|app_direct|app_direct_i)\/|logout(?:$|\?))/.test(below)) return true;
  const appId = /^\/app\/([^/?#]+)/.exec(below)?.[1];
  return appId !== undefined && apps.get(appId) !== undefined;
}

/**
 * Where a browser sees one port of an instance: at `root`, where this request came in, and at the path that the app
 * was told, to which its pages may lead.
 */
export function mountsOf(
  instance: Instance,
  mapping: PortMapping,
  root: string,
  client: Client,
  config: Config,
  apps: AppCatalog,
): [Mount, ...Mount[]] {
  const at = (path: string): Mount => ({
    prefix: path.replace(/\/$/, "") + (mapping.name === "default" ? "" : `/${mapping.name}`),
    base: basePathOf(instance, mapping),
    keepsPrefix: instance.settings.serving?.keepPrefix ?? false,
    origin: `${client.protocol}://${client.host}`,
    upstream: instance.origins?.[mapping.name] ?? "",
    isPortalPath: (candidate) => root !== "" && isPortalPath(candidate, config, apps),
  });
  return instance.settings.serving?.domain ? [at(root)] : [at(root), at(announcedPath(instance))];
}
