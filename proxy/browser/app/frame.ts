import { find, h } from "../dom.ts";
import { FRAME_NAME_PREFIX, type FrameMessage, type PageMessage } from "../messages.ts";
import { onConnectionBack } from "../open-app/connection.ts";
import { checkHealth } from "../open-app/health.ts";
import { state } from "../open-app/state.ts";
import { page } from "../page.ts";
import type { WireInstance } from "../wire.ts";

const PERMISSIONS = ["camera", "microphone", "geolocation", "clipboard-read", "clipboard-write", "fullscreen"];

/** What the injected script has said about the app. `href` is empty while the frame shows a page without it. */
export const framed = { openSockets: 0, isShiny: false, href: "", lastHref: "" };

function frameElement(): HTMLIFrameElement | null {
  return find<HTMLIFrameElement>("#shinyframe");
}

/** Where the app is served, with a trailing slash. It may be on a host of its own. */
export function appRoot(instance: WireInstance): URL {
  const hostname = instance.runtimeValues.BERTH_APP_HOST;
  return hostname ? Object.assign(new URL(location.origin), { hostname }) : entryUrl(instance);
}

/** The entry URL on the portal. It redirects to the app's own host, if it has one. */
export function entryUrl(instance: WireInstance): URL {
  const path = instance.runtimeValues.SHINYPROXY_PUBLIC_PATH ?? `${page.contextPath}app_proxy/${instance.id}/`;
  return new URL(path.replace(/\/?$/, "/"), location.origin);
}

/** Opens the app at `url`, in a new frame so that the browser's history gains no entry. */
export function openFrame(instance: WireInstance, url: string): void {
  const shared = instance.targetId !== null && instance.targetId !== instance.id;
  const frame = h("iframe", {
    id: "shinyframe",
    title: instance.displayName,
    name: shared ? FRAME_NAME_PREFIX + instance.id : "",
    allow: PERMISSIONS.join("; "),
    src: url,
  });
  Object.assign(framed, { openSockets: 0, isShiny: false, href: "", lastHref: url });
  frame.addEventListener("load", () => setTimeout(() => framed.href || checkPageWithoutScript(instance, frame), 250));
  frameElement()?.remove();
  const anchor = find("#iframeinsert");
  if (anchor) anchor.before(frame);
  else document.body.append(frame);
}

/**
 * A page that loads with no message from the injected script may be Berth's own answer for an app that is gone, or the
 * browser's for a network that is.
 */
async function checkPageWithoutScript(instance: WireInstance, frame: HTMLIFrameElement): Promise<void> {
  if ((await checkHealth()) !== "unreachable" || frame.contentDocument) return;
  const reopen = (): void => {
    if (frame.isConnected && !framed.href) openFrame(instance, framed.lastHref);
  };
  onConnectionBack(reopen, { once: true });
}

export function postToFrame(message: PageMessage): void {
  if (state.proxy) frameElement()?.contentWindow?.postMessage(message, appRoot(state.proxy).origin);
}

/** Accepts messages only from the frame on this page, and only while it shows the app's origin. */
export function onFrameMessage(listener: (message: FrameMessage) => void, signal?: AbortSignal): void {
  const hear = (event: MessageEvent<FrameMessage | null>): void => {
    // A page's last message arrives when that page is gone, and so has no source.
    const isFarewell = event.source === null && event.data?.berth === "unloading";
    if (!state.proxy || !(isFarewell || event.source === frameElement()?.contentWindow)) return;
    if (event.origin === appRoot(state.proxy).origin && event.data?.berth) listener(event.data);
  };
  addEventListener("message", hear, { signal });
}

/** For templates that lay the page out themselves: the built-in one needs no help. */
export function fitFrame(): void {
  const frame = frameElement();
  const taken = (find(".navbar-height")?.clientHeight ?? 0) + (find("[data-announcements]")?.offsetHeight ?? 0);
  if (frame) frame.style.height = `${innerHeight - taken}px`;
}
