import type { PageData, WireInstance } from "./wire.ts";

const DEFAULTS: PageData = {
  page: "",
  contextPath: "/",
  resourcePrefix: "",
  applicationName: "",
  spInstance: "",
  heartbeatRate: 10_000,
  appMaxInstances: {},
  myAppsMode: "None",
  pauseSupported: false,
  allowTransferApp: false,
  appsWithLogs: [],
};

export const DEFAULT_INSTANCE = "_";

/** What the server put in the page. A template without Berth's head fills it in through `Shiny.common.init`. */
export const page: PageData = {
  ...DEFAULTS,
  ...JSON.parse(document.querySelector<HTMLMetaElement>('meta[name="berth-page"]')?.content ?? "{}"),
};

export function buildURL(relative: string): URL {
  return new URL(page.contextPath + relative.replace(/^\/+/, ""), location.origin);
}

export function instanceUrl(appId: string, name: string): string {
  return `${page.contextPath}app_i/${encodeURIComponent(appId)}/${encodeURIComponent(name)}/`;
}

export function instanceName(instance: WireInstance): string {
  return instance.runtimeValues.SHINYPROXY_APP_INSTANCE ?? DEFAULT_INSTANCE;
}

export function instanceLabel(name: string): string {
  return name === DEFAULT_INSTANCE ? "Default" : name;
}

export function instanceTitle(instance: WireInstance): string {
  const name = instanceName(instance);
  return name === DEFAULT_INSTANCE ? instance.displayName : `${instance.displayName} (${name})`;
}
