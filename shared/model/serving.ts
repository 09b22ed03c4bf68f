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
    knowsPath: (app.browserCache && knowsPath(app)) || undefined,
    responseHeaders: app.responseHeaders,
    removeResponseHeaders: app.removeResponseHeaders,
    readinessPath: app.readinessPath,
    readinessStatuses: app.readinessStatuses,
    outlivesLogin: !stopsOnLoginExpiry(app) || undefined,
    docsPath: app.type === "fastapi" ? "docs" : app.type === "plumber" ? "__docs__/" : undefined,
  };
}

/** Nothing is known of what an image without a preset does with its variables. */
const knowsPath = (app: App): boolean =>
  !app.type || app.keepPrefix === true || JSON.stringify(app).includes("PUBLIC_PATH");

/** Without a heartbeat time-out, the login's is all that ends a forgotten workspace. */
function stopsOnLoginExpiry(app: App): boolean {
  return app.stopOnLoginExpiry ?? (!isWorkspace(app) || Number(app.heartbeatTimeout) <= 0);
}

/** The id under which a browser holds only what is this owner's, and from this image. */
export const addressIdOf = ({ id, stableId, hasNewImage, transfer }: Instance): string =>
  stableId && !hasNewImage && !transfer ? stableId : id;

export const isTiedToPath = ({ settings: { serving } }: Instance): boolean => !!serving?.knowsPath && !serving.domain;

/** Puts an instance back at the path of its own id, unless its app would not work there. */
export function withoutStablePath(instance: Instance): Pick<Instance, "publicPath"> {
  const { id, stableId, publicPath } = instance;
  return { publicPath: stableId && !isTiedToPath(instance) ? publicPath.replace(stableId, id) : publicPath };
}

export const hostNameUnder = (domain: string, id: string): string => `app-${id}.${domain}`;

/** The name says whose it is, so it outlives a change of `app-domain`. */
export function hostNameOf(instance: Instance): string | undefined {
  const domain = instance.settings.serving?.domain;
  return domain ? hostNameUnder(domain, addressIdOf(instance)) : undefined;
}

/** The id, or the stable id, of the instance whose own host this is, if it is one. */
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
