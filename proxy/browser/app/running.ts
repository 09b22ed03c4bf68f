import type { FrameMessage } from "../messages.ts";
import { checkHealth } from "../open-app/health.ts";
import { showPanel, state } from "../open-app/state.ts";
import type { AppPageData, WireInstance } from "../wire.ts";
import { appRoot, entryUrl, framed, onFrameMessage, openFrame } from "./frame.ts";
import { sendHeartbeat, startHeartbeats, startOpenidRefresh } from "./heartbeat.ts";
import { noteEntered, noteUsed, takeEntered } from "./hosts.ts";
import { watchIdleness } from "./idle.ts";
import { noteOtherVersion } from "./other-version.ts";
import { rememberParameters } from "./parameters.ts";
import { onSocketLost, onSocketOpened } from "./reconnect.ts";

/** Shows the app's own address under the page's, so that a bookmark outlives the instance. */
function trackUrl(app: AppPageData, root: URL, href: string): void {
  const url = new URL(`${app.appPath}/${href.slice(root.href.length)}`, location.origin);
  if (new URLSearchParams(location.search).get("sp_hide_navbar") === "true") {
    url.search += `${url.search ? "&" : ""}sp_hide_navbar=true`;
  }
  if (url.pathname.startsWith(`${app.appPath}/`)) history.replaceState(history.state, "", url);
}

function handleFrameMessage(app: AppPageData, instance: WireInstance, message: FrameMessage): void {
  if ("openSockets" in message) framed.openSockets = message.openSockets;
  switch (message.berth) {
    case "location": {
      const root = appRoot(instance);
      if (!String(message.href).startsWith(root.href)) return;
      Object.assign(framed, { href: message.href, lastHref: message.href, isShiny: message.isShiny });
      noteEntered(instance);
      if (instance.runtimeValues.SHINYPROXY_TRACK_APP_URL) trackUrl(app, root, message.href);
      return;
    }
    case "socket-opened":
      onSocketOpened();
      return;
    case "socket-closed":
      void (message.clean ? checkHealth() : onSocketLost());
      return;
    case "request-failed":
      // The failure has had the server look already, and an app's own 401 must cause no further request to it.
      void sendHeartbeat();
      return;
    case "needs-tab":
      if (state.containerPath) location.replace(state.containerPath);
      return;
    case "unloading":
      Object.assign(framed, { openSockets: 0, href: "" });
  }
}

let watching = false;

/** Puts a running instance on the page and watches over it. */
export function showApp(app: AppPageData, instance: WireInstance): void {
  state.proxy = instance;
  rememberParameters(instance);
  noteUsed(instance);
  const within = app.containerSubPath + location.hash;
  state.containerPath = entryUrl(instance).href + within;
  if (instance.runtimeValues.BERTH_OPEN_WITHOUT_FRAME) {
    location.replace(state.containerPath);
    return;
  }
  openFrame(instance, takeEntered(instance) ? appRoot(instance).href + within : state.containerPath);
  showPanel(null);
  if (watching) return;
  watching = true;
  onFrameMessage((message) => handleFrameMessage(app, instance, message));
  startHeartbeats(instance.id);
  if (app.isPublished) void noteOtherVersion(instance.id);
  const idleTimeoutMs = instance.runtimeValues.BERTH_IDLE_TIMEOUT;
  if (idleTimeoutMs) watchIdleness(instance.id, idleTimeoutMs);
  if (app.refreshOpenidEnabled) startOpenidRefresh();
}
