// Injected into apps. It tells the page around the app about its sockets, failed requests and address.
// Where there is no such page, it keeps the app alive itself.

import { watchInput } from "../injected/input.ts";
import { intercept } from "../injected/intercept.ts";
import { keepOwnTab } from "../injected/own-tab.ts";
import { watchRequests } from "../injected/requests.ts";
import { keepInputsWhileDisconnected, reconnectShiny, shinyApp } from "../injected/shiny.ts";
import { watchSockets } from "../injected/sockets.ts";
import type { FrameMessage, PageMessage } from "../messages.ts";

/** Calls `onChange` now, once the page has loaded, and whenever its address changes. */
function watchLocation(onChange: () => void): void {
  for (const method of ["pushState", "replaceState"] as const) intercept(History.prototype, method, onChange);
  for (const event of ["pageshow", "popstate", "hashchange"]) addEventListener(event, onChange);
  onChange();
}

interface AppWindow {
  Shiny?: { connections?: unknown };
  shinyProxy?: unknown;
}

const app = window as AppWindow;

function exposeParentApi(): void {
  try {
    const api = (parent as AppWindow).Shiny;
    if (api?.connections) app.shinyProxy = api;
  } catch {
    // The app has its own host name, and is kept away from the portal on purpose.
  }
}

function connect(portalOrigin: string): void {
  // An app may use the name for a variable of its own.
  const portal = parent;
  const tell = (message: FrameMessage): void => portal.postMessage(message, portalOrigin);
  exposeParentApi();
  const tellLocation = (): void => {
    tell({ berth: "location", href: location.href, isShiny: shinyApp() !== undefined });
  };
  watchSockets((message) => {
    // Shiny sets itself up after the page has loaded, and before it opens its socket.
    if (message.berth === "socket-opened") tellLocation();
    if (message.berth === "socket-closed" && !message.clean) keepInputsWhileDisconnected();
    tell(message);
  });
  watchRequests(() => tell({ berth: "request-failed" }));
  watchLocation(tellLocation);
  watchInput(() => tell({ berth: "input" }));
  addEventListener("pagehide", () => tell({ berth: "unloading" }));
  const hear = (event: MessageEvent<PageMessage | null>): void => {
    if (event.source !== portal || event.origin !== portalOrigin || event.data?.berth !== "reconnect-shiny") return;
    // This listener is the first, so the app's own never see the message.
    event.stopImmediatePropagation();
    reconnectShiny();
  };
  addEventListener("message", hear, { capture: true });
}

function start(script: HTMLScriptElement): void {
  // A framework that renders the whole document expects to find only its own elements.
  script.remove();
  // The script's own address names the only origin to talk to: on an instance's host, in its fragment.
  const { hash, origin } = new URL(script.src);
  const portalOrigin = hash.slice(1);
  if (parent === window) keepOwnTab(portalOrigin ? "" : (/^.*?\/app_proxy\/[^/]+/.exec(location.pathname)?.[0] ?? ""));
  // A frame inside the app gets this script too, and the app around it would not expect its messages. On an instance's
  // host they are addressed to the portal, and so reach no other parent.
  else if (portalOrigin ? frameElement === null : frameElement?.id === "shinyframe") connect(portalOrigin || origin);
}

if (document.currentScript instanceof HTMLScriptElement) start(document.currentScript);
