import { DEFAULT_INSTANCE, instanceLabel } from "./instance-label.ts";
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

/** What the server put in the page. A template without Berth's head fills it in through `Shiny.common.init`. */
export const page: PageData = {
  ...DEFAULTS,
  ...JSON.parse(document.querySelector<HTMLMetaElement>('meta[name="berth-page"]')?.content ?? "{}"),
};

/** Whom the page was made for: empty for a visitor, and unknown in a template without Berth's head. */
export const pageUser = document.querySelector<HTMLMetaElement>('meta[name="berth-user"]')?.content;

export function buildURL(relative: string): URL {
  return new URL(page.contextPath + relative.replace(/^\/+/, ""), location.origin);
}

export function instanceUrl(appId: string, name: string): string {
  return `${page.contextPath}app_i/${encodeURIComponent(appId)}/${encodeURIComponent(name)}/`;
}

/** Undefined for an instance that was started through the API. */
export function instanceName(instance: WireInstance): string | undefined {
  return instance.runtimeValues.SHINYPROXY_APP_INSTANCE;
}

export function labelOf(instance: WireInstance): string {
  return instanceLabel(instanceName(instance), instance.id);
}

export function instanceTitle(instance: WireInstance): string {
  const { displayName } = instance;
  return instanceName(instance) === DEFAULT_INSTANCE ? displayName : `${displayName} (${labelOf(instance)})`;
}
