import type { App, Config } from "../config/index.ts";
import { isWorkspace } from "../config/presets.ts";
import type { Instance, Serving } from "./instance.ts";

export function servingOf(app: App, config: Config): Serving {
  return {
    domain: app.ownHost ? config.appDomain : undefined,
    isService: app.serviceUrl !== undefined,
    openWithoutFrame: app.openWithoutFrame,
    needsBrowserStorage: app.needsBrowserStorage,
    allowFraming: app.allowFraming,
    keepPrefix: app.keepPrefix,
    mendPaths: app.rewritePaths,
    uncompressed: !app.compression || undefined,
    browserCache: app.browserCache || undefined,
    responseHeaders: app.responseHeaders,
    removeResponseHeaders: app.removeResponseHeaders,
    readinessPath: app.readinessPath,
    readinessStatuses: app.readinessStatuses,
    outlivesLogin: !stopsOnLoginExpiry(app) || undefined,
    docsPath: app.type === "fastapi" ? "docs" : app.type === "plumber" ? "__docs__/" : undefined,
  };
}

/** Without a heartbeat time-out, the login's is all that ends a forgotten workspace. */
function stopsOnLoginExpiry(app: App): boolean {
  return app.stopOnLoginExpiry ?? (!isWorkspace(app) || Number(app.heartbeatTimeout) <= 0);
}

/** The name says whose it is, so it outlives a change of `app-domain`. */
export function hostNameOf({ id, settings }: Instance): string | undefined {
  return settings.serving?.domain ? `app-${id}.${settings.serving.domain}` : undefined;
}

/** The instance whose own host this is, if it is one. */
export function instanceIdOfHost(host: string): string | undefined {
  return /^app-([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})\./i.exec(host)?.[1]?.toLowerCase();
}

/** The path at which the app is told that browsers see it. */
export const announcedPath = ({ publicPath, settings }: Instance): string =>
  settings.serving?.domain ? "/" : publicPath;

/** What goes before the path of each request to a port mapping. It never ends in a slash. */
export function basePathOf(instance: Instance, { name, targetPath }: { name: string; targetPath: string }): string {
  if (!instance.settings.serving?.keepPrefix) return targetPath;
  return targetPath + announcedPath(instance).replace(/\/$/, "") + (name === "default" ? "" : `/${name}`);
}
