// What the script of every page does, in Liquid or in Thymeleaf.

import { followAnnouncements } from "./announcements.ts";
import { forgetOthersHosts } from "./app/hosts.ts";
import { dismissOtherVersion } from "./app/other-version.ts";
import { declineReconnect, reconnect } from "./app/reconnect.ts";
import { startAppList } from "./app-list.ts";
import { showDetails } from "./details.ts";
import { confirmForms } from "./dialogs.ts";
import { bindActions, find, findAll } from "./dom.ts";
import { showLogs } from "./logs.ts";
import { ANNOUNCING_PAGES } from "./messages.ts";
import { showMyApps, stopAllApps } from "./my-apps.ts";
import { restartOpenApp, stopOpenApp } from "./open-app/controls.ts";
import { state } from "./open-app/state.ts";
import { page } from "./page.ts";
import { showReportIssue } from "./report-issue.ts";
import { Shiny, showInstances } from "./shiny/index.ts";

export function exposeActions(): void {
  Object.assign(window, { Shiny });
  bindActions({
    "close-dialog": (button) => button.closest("dialog")?.close(),
    "decline-reconnect": declineReconnect,
    details: () => showDetails(state.proxy?.id),
    "dismiss-other-version": dismissOtherVersion,
    logs: ({ dataset }) => showLogs(dataset.id ?? "", dataset.title ?? ""),
    "my-apps": showMyApps,
    reconnect,
    reload: () => location.reload(),
    "report-issue": showReportIssue,
    restart: restartOpenApp,
    stop: stopOpenApp,
    "stop-all": stopAllApps,
    "switch-instance": () => showInstances(),
  });
}

/** Once the page's elements are there. */
export function startPage(): void {
  // The content security policy refuses style attributes, but not styles that a script sets.
  for (const element of findAll("[data-style]")) element.style.cssText = element.dataset.style ?? "";
  const onward = find<HTMLAnchorElement>("a#continue");
  if (onward) location.replace(onward.href + (onward.hash ? "" : location.hash));
  if (page.page === "index") startAppList();
  if (ANNOUNCING_PAGES.includes(page.page) || find("[data-announcements]"))
    followAnnouncements(`${page.contextPath}announcements`, page.heartbeatRate);
  confirmForms();
  // A page that leads on would cut the requests short.
  if (!onward && page.page !== "auth-success") forgetOthersHosts();
}
