// Injected into apps. It tells the page around the app about its sockets, failed requests and address.
import { relayInput, watchInput } from "../injected/input.ts";
import { watchLocation } from "../injected/location.ts";
import { watchRequests } from "../injected/requests.ts";
import { watchSockets } from "../injected/sockets.ts";
import type { FrameMessage, PageMessage } from "../messages.ts";

interface AppWindow {
  Shiny?: { shinyapp?: { reconnect(): void; isConnected(): boolean }; connections?: unknown };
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

function reconnectShiny(): void {
  const shiny = app.Shiny?.shinyapp;
  if (shiny && !shiny.isConnected()) shiny.reconnect();
}

function connect(portalOrigin: string): void {
  const tell = (message: FrameMessage): void => parent.postMessage(message, portalOrigin);
  exposeParentApi();
  const tellLocation = (): void => {
    tell({ berth: "location", href: location.href, isShiny: app.Shiny?.shinyapp !== undefined });
  };
  watchSockets((message) => {
    // Shiny sets itself up after the page has loaded, and before it opens its socket.
    if (message.berth === "socket-opened") tellLocation();
    tell(message);
  });
  watchRequests(() => tell({ berth: "request-failed" }));
  watchLocation(tellLocation);
  watchInput(() => tell({ berth: "input" }));
  addEventListener("pagehide", () => tell({ berth: "unloading" }));
  addEventListener("message", (event: MessageEvent<PageMessage | null>) => {
    if (event.source !== parent || event.origin !== portalOrigin) return;
    if (event.data?.berth === "reconnect-shiny") reconnectShiny();
  });
}

// A frame inside the app gets this script too, and the app around it would not expect its messages.
const isOutermost = parent !== window && (frameElement === null || frameElement.id === "shinyframe");
// The script's own address names the only origin to talk to: on an instance's host, in its fragment.
const script = document.currentScript;
if (isOutermost && script instanceof HTMLScriptElement) {
  const { hash, origin } = new URL(script.src);
  connect(hash.slice(1) || origin);
} else if (frameElement) relayInput();
