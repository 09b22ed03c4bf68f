// Later versions of ShinyProxy mark a button with a class instead of giving it a handler.

import { closeDialogs } from "../dialogs.ts";
import { Shiny } from "../shiny/index.ts";

type Handler = (event: Event, data: DOMStringMap) => unknown;

interface JQuery {
  on(type: string, selector: string, run: () => void): void;
  collapse?(command: string): void;
}

const jQuery = (target: Document | string): JQuery | undefined => Reflect.get(window, "jQuery")?.(target);

/** Each looks its function up when it is pressed, since a template may replace that. */
const BUTTONS: Record<string, Handler> = {
  ".app-details-current-btn, #appDetails-btn": () => Shiny.instances.eventHandlers.showAppDetails(),
  ".app-details-btn, .instances-details-btn": (event, { displayName, instanceName, proxyId }) =>
    Shiny.common.showAppDetails(event, displayName, instanceName, proxyId),
  ".app-stop-current-btn, .app-stop-btn": (event, { instanceName, proxyId }) =>
    Shiny.instances.eventHandlers.onStopApp(event, instanceName, proxyId),
  ".app-pause-current-btn, .app-pause-btn": () => Shiny.instances.eventHandlers.onPauseApp(),
  ".app-restart-btn": (event) => Shiny.instances.eventHandlers.onRestartInstance(event),
  ".refresh-page-btn": () => location.reload(),
  ".report-issue-btn": () => Shiny.ui.showReportIssueModal(),
  "#stop-all-apps-btn": () => Shiny.common.onStopAllApps(),
};

export function bindButtons(): void {
  document.addEventListener("click", (event) => {
    const target = event.target instanceof Element ? event.target : null;
    for (const [selector, run] of Object.entries(BUTTONS)) {
      const button = target?.closest<HTMLElement>(selector);
      // In earlier templates the same button makes the call itself.
      if (button && !button.getAttribute("onclick")?.includes("Shiny.")) run(event, button.dataset);
    }
    if (target?.closest("#navbar .btn")) jQuery(".navbar-collapse.in")?.collapse?.("hide");
  });
  jQuery(document)?.on("hide.bs.modal", "#modal", () => closeDialogs());
}
